// The playground in one tab, and what a user can do with it.

import { setTimeout as sleep } from "node:timers/promises";

export const PAGE = new URL("../dist/index.html", import.meta.url);

const PATIENCE_MS = 30_000;
const KEY_CODES = { Tab: 9, Enter: 13, Escape: 27 };
export const CTRL = 2;

/** The first truthy result of `look`. */
export async function until(look) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(20)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`waited in vain for ${look}`);
}

export class Tab {
  /** Uncaught exceptions and the browser's complaints, such as a breach of the security policy. */
  problems = [];
  dialogs = [];
  acceptsDialogs = true;

  static async open(browser) {
    const tab = new Tab();
    const { targetId } = await browser.send("Target.createTarget", { url: "about:blank" });
    Object.assign(tab, await browser.attach(targetId), { browser, targetId });
    tab.on("Runtime.exceptionThrown", (it) => tab.problems.push(it.exceptionDetails.exception.description));
    tab.on("Log.entryAdded", ({ entry }) => entry.level === "error" && tab.problems.push(entry.text));
    tab.on("Page.javascriptDialogOpening", ({ type }) => {
      tab.dialogs.push(type);
      tab.send("Page.handleJavaScriptDialog", { accept: tab.acceptsDialogs }).catch((error) => tab.problems.push(error));
    });
    await Promise.all(["Page", "Runtime", "Log"].map((domain) => tab.send(`${domain}.enable`)));
    await tab.load();
    return tab;
  }

  async startAfresh() {
    Object.assign(this, { problems: [], dialogs: [], acceptsDialogs: true });
    await this.resize(1280, 800);
    // The last case may have left the page of a server, which has other storage.
    if ((await this.call(() => location.protocol)) !== PAGE.protocol) await this.load();
    await this.call(() => localStorage.clear());
    await this.load();
  }

  close() {
    return this.browser.send("Target.closeTarget", { targetId: this.targetId });
  }

  load(url = PAGE) {
    return Promise.all([this.once("Page.loadEventFired"), this.send("Page.navigate", { url })]);
  }

  resize(width, height) {
    return this.send("Emulation.setDeviceMetricsOverride", { width, height, deviceScaleFactor: 1, mobile: false });
  }

  get(id, property = "textContent") {
    return this.call((id, property) => document.getElementById(id)[property], id, property);
  }

  focused() {
    return this.call(() => document.activeElement.id);
  }

  async click(id) {
    const { x, y } = await this.call((id) => document.getElementById(id).getBoundingClientRect().toJSON(), id);
    for (const type of ["mousePressed", "mouseReleased"]) {
      await this.send("Input.dispatchMouseEvent", { type, x: x + 9, y: y + 9, button: "left", clickCount: 1 });
    }
  }

  async press(key, modifiers = 0) {
    for (const type of ["keyDown", "keyUp"]) {
      await this.send("Input.dispatchKeyEvent", { type, key, modifiers, windowsVirtualKeyCode: KEY_CODES[key] });
    }
  }

  /** Gives a field or the menu a new value, and the focus. */
  set(id, value) {
    const change = (id, value) => {
      const field = document.getElementById(id);
      field.focus();
      field.value = value;
      for (const type of ["input", "change"]) field.dispatchEvent(new Event(type));
    };
    return this.call(change, id, value);
  }

  async start(source) {
    if (source !== undefined) await this.set("source", source);
    await this.click("run");
  }

  /** Waits until the run is over, and its report has loaded: a frame that is loading closes any dialog. */
  async result() {
    await until(() => this.get("stop", "disabled"));
    if (await this.get("no-report", "hidden")) await this.report();
    const [status, output, error] = await Promise.all(["status", "output", "error"].map((id) => this.get(id)));
    return { status, output, error };
  }

  async run(source) {
    await this.start(source);
    return this.result();
  }

  async targets(type) {
    const { targetInfos } = await this.browser.send("Target.getTargets");
    return targetInfos.filter((target) => target.type === type);
  }

  /** Calls `code` inside the report's frame, once that has loaded. */
  async inReport(code) {
    const { result } = await this.send("Runtime.evaluate", { expression: "document.querySelector('iframe')" });
    if (!result.objectId) throw new Error(`no report: ${await this.get("no-report")}`);
    const { node } = await this.send("DOM.describeNode", { objectId: result.objectId });
    await until(async () => (await this.targets("iframe")).some(({ targetId }) => targetId === node.frameId));
    const frame = await this.browser.attach(node.frameId);
    await until(() => frame.call(() => document.readyState === "complete" && document.title));
    return frame.call(code);
  }

  report() {
    return this.inReport(() => document.body.textContent);
  }
}
