// What a user expects of the page. Each case starts with it just opened from a file.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

import { CTRL, PAGE, until } from "./tab.mjs";

const ENDLESS_LEAK = `
  class Link { init(next) { this.next = next; } }
  var chain;
  while (true) chain = Link(chain);`;

async function assertRuns(tab) {
  const { status, output, error } = await tab.run("print 6 * 7;");
  assert.deepEqual({ output, error }, { output: "42\n", error: "" });
  assert.match(status, /^Finished in \d+\.\d\d s$/);
}

const countFrames = (tab) => tab.call(() => document.querySelectorAll("iframe").length);

export const cases = {
  async "the Lox example's programs run, and each has a report"(tab) {
    for (const [name, expected, inReport] of [
      ["trees", /^1016\n992\n127\n$/, /Node/],
      ["rings", /^31\n0\.\d+\n$/, /Reachable/],
      ["streams", /^29\n13\n$/, /Reachable/],
      ["words", /^abbabaabbaababba\ntrue\n$/, /Reachable/],
    ]) {
      await tab.set("sample", name);
      const source = await tab.get("source", "value");
      const file = new URL(`../../lox/programs/${name}.lox`, import.meta.url);
      assert.equal(source, readFileSync(file, "utf8").replaceAll("\r\n", "\n"));
      const { output, error } = await tab.run(source.replace(/scale = \d+/, "scale = 6"));
      assert.equal(error, "");
      assert.match(output, expected);
      assert.match(await tab.report(), inReport);
    }
    assert.equal(await countFrames(tab), 1);
  },

  async "the first sample runs as it is, and its report has its style"(tab) {
    const { output, error } = await tab.run();
    assert.equal(error, "");
    assert.match(output, /\n32767\n$/);
    assert.equal(await tab.inReport(() => getComputedStyle(document.querySelector("h1")).fontSize), "22px");
    assert.doesNotMatch(await tab.inReport(() => document.body.innerHTML), /\bNaN\b|\binf\b/);
  },

  async "the leak runs into the limit and has a report, and its mended form does not"(tab) {
    await tab.set("sample", "leak");
    const { status, output, error } = await tab.run();
    assert.match(status, /^Failed/);
    assert.match(output, /^50000\n/);
    assert.match(error, /^Out of memory\.\n(.*\n)*\[line \d+\] in script$/);
    assert.match(await tab.report(), /Request/);

    const mended = await tab.run((await tab.get("source", "value")).replace("// log =", "log ="));
    assert.equal(mended.error, "");
    assert.match(mended.output, /All answered\.\n$/);
  },

  async "the limit is the one that was typed"(tab) {
    const source = `var text = "x"; for (var i = 0; i < 22; i = i + 1) text = text + text;`;
    assert.equal((await tab.run(source)).error, "");
    for (const limit of ["2 mb", "0"]) {
      await tab.set("limit", limit);
      assert.match((await tab.run()).error, /^Out of memory\./);
      assert.match(await tab.report(), /Reachable/);
    }
  },

  async "a bad limit is explained"(tab) {
    for (const [limit, reason] of [
      ["lots", "expected a size such as"],
      ["", "expected a size such as"],
      ["-1M", "expected a size such as"],
      ["4GiB", "the size is too large"],
    ]) {
      await tab.set("limit", limit);
      const { status, output, error } = await tab.run("print 1;");
      assert.deepEqual({ status, output }, { status: "Not run", output: "" });
      assert.ok(error.startsWith(`The memory limit "${limit}" will not do: ${reason}`), error);
      assert.equal(await tab.get("limit", "ariaInvalid"), "true");
      assert.equal(await tab.focused(), "limit");
    }
    await tab.set("limit", "1M");
    await assertRuns(tab);
    assert.equal(await tab.get("limit", "ariaInvalid"), null);
  },

  async "errors are Lox's own, after the output"(tab) {
    assert.equal(
      (await tab.run("print;\nvar 1;")).error,
      "[line 1] Error at ';': Expect expression.\n[line 2] Error at '1': Expect variable name.",
    );
    const { output, error } = await tab.run("print 1;\nnil();");
    assert.equal(output, "1\n");
    assert.equal(error, "Can only call functions and classes.\n[line 2] in script");
    assert.match((await tab.run("fun f() { f(); } f();")).error, /^Stack overflow\.\n/);
  },

  async "output shows while a silent loop runs, and Stop ends it"(tab) {
    await assertRuns(tab);
    await tab.start("for (var i = 1; i <= 1000; i = i + 1) print i; while (true) {}");
    await until(async () => (await tab.get("output")).endsWith("\n1000\n"));
    assert.equal(await tab.get("status"), "Running…");
    assert.notEqual((await tab.targets("worker")).length, 0);
    await tab.click("stop");
    const { status, output } = await tab.result();
    assert.equal(status, "Stopped");
    assert.equal(output.split("\n").length, 1001);
    assert.equal(await tab.focused(), "run");
    assert.equal(await countFrames(tab), 0);
    await assertRuns(tab);
    await until(async () => (await tab.targets("worker")).length === 0);
  },

  async "the endless sample counts real seconds"(tab) {
    await tab.set("sample", "endless");
    const startedAt = Date.now();
    await tab.start();
    await until(async () => (await tab.get("output")).startsWith("0\n1\n"));
    assert.ok(Date.now() - startedAt >= 1000);
    assert.equal(await tab.get("status"), "Running…");
  },

  async "endless printing neither freezes nor bloats the page"(tab) {
    for (const source of [
      "for (var i = 0; true; i = i + 1) print i;",
      `var text = "é"; for (var i = 0; i < 20; i = i + 1) text = text + text; while (true) print text;`,
    ]) {
      await tab.start(source);
      await until(async () => !(await tab.get("dropped", "hidden")));
      await sleep(1000);
      const askedAt = Date.now();
      await tab.click("stop");
      const { status, output } = await tab.result();
      assert.ok(Date.now() - askedAt < 3000, `Stop took ${Date.now() - askedAt} ms`);
      assert.equal(status, "Stopped");
      assert.match(output, /^[\d\né]{2000,100000}$/);
      assert.ok(output.split("\n").length <= 2001);
      await tab.send("HeapProfiler.collectGarbage");
      assert.ok((await tab.send("Runtime.getHeapUsage")).usedSize < 20e6);
    }
    // With no Stop between, and nothing of the old run in the new.
    await tab.start("while (true) print 0;");
    await until(() => tab.get("output"));
    await assertRuns(tab);
    assert.equal(await tab.get("dropped", "hidden"), true);
  },

  async "long output keeps its last lines, in view"(tab) {
    const { output } = await tab.run("for (var i = 0; i < 50000; i = i + 1) print i; nil();");
    assert.equal(output, Array.from({ length: 2000 }, (_, i) => `${48000 + i}\n`).join(""));
    const [all, top, shown] = await Promise.all(
      ["scrollHeight", "scrollTop", "clientHeight"].map((property) => tab.get("output", property)),
    );
    assert.ok(all - top - shown < 2);
  },

  async "deeply nested source is explained"(tab) {
    for (const [open, middle, close] of [
      ["(", "1", ")"],
      ["fun f() {", "", "}"],
    ]) {
      const { error } = await tab.run(`${open.repeat(5000)}${middle}${close.repeat(5000)};`);
      assert.match(error, /Too much nesting\.|^The program is nested too deeply for this browser's stack\.$/);
    }
    assert.equal((await tab.run(`print ${"(".repeat(500)}1${")".repeat(500)};`)).output, "1\n");
  },

  async "a missing report is explained, when the browser's memory runs out before the limit"(tab) {
    await tab.set("limit", "1GiB");
    assert.match((await tab.run(ENDLESS_LEAK)).error, /^Out of memory\./);
    assert.match(await tab.get("no-report"), /^The report could not be made\. .* no more memory/);
    await assertRuns(tab);
  },

  async "a script's text stays text"(tab) {
    const markup = "</pre></script><img id=planted src=x onerror=alert(1)>&amp; é😀";
    const { output } = await tab.run(`var kept = "${markup}"; print kept;`);
    assert.equal(output, `${markup}\n`);
    assert.ok((await tab.run(`var "${markup}";`)).error.includes(markup));
    assert.equal(await tab.call(() => document.images.length), 0);

    // Large enough for the report to quote it.
    await tab.run(`var kept = "${markup}"; for (var i = 0; i < 14; i = i + 1) kept = kept + kept;`);
    assert.ok((await tab.report()).includes("<img id=planted"));
    assert.deepEqual(await tab.inReport(() => [document.images.length, origin]), [0, "null"]);
    assert.equal(await tab.call(() => document.querySelector("iframe").getAttribute("sandbox")), "");
    assert.deepEqual(tab.dialogs, []);
  },

  async "from a server it asks for nothing else, and may not"(tab) {
    const asked = [];
    const server = createServer((request, response) => {
      asked.push(request.url);
      response.setHeader("Content-Type", "text/html").end(readFileSync(PAGE));
    });
    await once(server.listen(0, "127.0.0.1").unref(), "listening");
    await tab.load(`http://127.0.0.1:${server.address().port}/`);
    await assertRuns(tab);
    assert.match(await tab.report(), /Reachable/);
    assert.deepEqual(tab.problems, []);

    assert.equal(await tab.call(() => fetch("/more").then(() => "fetched", () => "refused")), "refused");
    await until(() => tab.problems.some((text) => text.includes("Content Security Policy")));
    tab.problems = [];
    assert.deepEqual(asked, ["/"]);
    server.close();
  },

  async "edits outlast another sample and a reload, until they are undone"(tab) {
    const original = await tab.get("source", "value");
    await tab.set("source", "print 1;\nprint 2;");
    await tab.set("sample", "rings");
    assert.match(await tab.get("source", "value"), /Josephus/);
    await tab.set("sample", "trees");
    assert.equal(await tab.get("source", "value"), "print 1;\nprint 2;");
    await tab.load();
    assert.equal(await tab.get("line-numbers"), "1\n2");
    assert.match(await tab.get("sample"), /trees \(edited\)/);

    tab.acceptsDialogs = false;
    await tab.click("reset");
    assert.equal(await tab.get("source", "value"), "print 1;\nprint 2;");
    tab.acceptsDialogs = true;
    await tab.click("reset");
    assert.equal(await tab.get("source", "value"), original);
    assert.deepEqual(tab.dialogs, ["confirm", "confirm"]);
    await tab.load();
    assert.doesNotMatch(await tab.get("sample"), /edited/);
  },

  async "leaving asks first, if edits could not be stored"(tab) {
    await tab.call(() => {
      Storage.prototype.setItem = () => {
        throw new DOMException("full", "QuotaExceededError");
      };
    });
    await assertRuns(tab);
    tab.acceptsDialogs = false;
    await Promise.all([tab.once("Page.javascriptDialogClosed"), tab.call(() => location.reload())]);
    assert.deepEqual(tab.dialogs, ["beforeunload"]);
    assert.equal(await tab.get("source", "value"), "print 6 * 7;");

    tab.acceptsDialogs = true;
    await tab.click("reset");
    await tab.load();
    assert.deepEqual(tab.dialogs, ["beforeunload", "confirm"]);
  },

  async "the keyboard is enough, and every control has a name"(tab) {
    const order = [];
    for (let i = 0; i < 5; i++) {
      await tab.press("Tab");
      order.push(await tab.focused());
    }
    assert.deepEqual(order, ["sample", "limit", "run", "source", "output"]);

    await tab.set("source", "print 1; while (true) {}");
    await tab.press("Enter", CTRL);
    await until(() => tab.get("output"));
    await tab.press("Escape");
    assert.deepEqual(await tab.result(), { status: "Stopped", output: "1\n", error: "" });
    assert.equal(await tab.focused(), "source");

    const { nodes } = await tab.send("Accessibility.getFullAXTree");
    const controls = nodes.filter(({ role }) => ["button", "combobox", "textbox"].includes(role?.value));
    assert.deepEqual(
      controls.map(({ name }) => name.value.trim()).sort(),
      ["Memory limit", "Program", "Run Ctrl-Enter", "Sample", "Stop Esc", "Undo edits"],
    );
  },

  async "it fits a narrow window and a wide one"(tab) {
    await tab.run(`print "${"x".repeat(500)}";`);
    for (const width of [320, 1280]) {
      await tab.resize(width, 700);
      const beyondTheEdge = () =>
        [...document.querySelectorAll("button, input, select, textarea, pre, iframe")]
          .filter((element) => element.getBoundingClientRect().right > innerWidth)
          .map((element) => element.id);
      assert.deepEqual(await tab.call(beyondTheEdge), []);
    }
  },
};
