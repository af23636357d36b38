// Drives headless Chromium through the DevTools protocol, over a pair of pipes.

import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const FLAGS = [
  "--headless",
  "--remote-debugging-pipe",
  "--no-first-run",
  "--disable-gpu",
  "--disable-quic",
  "--disable-sync",
  "--disable-background-networking",
  "--disable-component-update",
  // As root it does not start otherwise.
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
];

/** Emits each event of the protocol under the name `CONNECTION METHOD`. */
export class Browser extends EventEmitter {
  #profile = mkdtempSync(join(tmpdir(), "playground-"));
  #process;
  #closed;
  #calls = new Map();
  #lastId = 0;

  constructor(...flags) {
    super();
    const program = process.env.CHROMIUM ?? "chromium";
    this.#process = spawn(program, [...FLAGS, ...flags, `--user-data-dir=${this.#profile}`], {
      stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"],
    });
    this.#closed = once(this.#process, "close");
    let rest = "";
    this.#process.stdio[4].setEncoding("utf8").on("data", (chunk) => {
      const messages = (rest + chunk).split("\0");
      rest = messages.pop();
      for (const message of messages) this.#receive(JSON.parse(message));
    });
  }

  #receive({ id, result, error, sessionId, method, params }) {
    if (!id) return this.emit(`${sessionId} ${method}`, params);
    const { resolve, reject } = this.#calls.get(id);
    this.#calls.delete(id);
    if (error) reject(new Error(error.message));
    else resolve(result);
  }

  send(method, params, sessionId) {
    const id = ++this.#lastId;
    this.#process.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId })}\0`);
    return new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject }));
  }

  /** A connection to one tab or frame. */
  async attach(targetId) {
    const { sessionId } = await this.send("Target.attachToTarget", { targetId, flatten: true });
    const send = (method, params) => this.send(method, params, sessionId);
    return {
      send,
      on: (method, listener) => this.on(`${sessionId} ${method}`, listener),
      once: (method) => once(this, `${sessionId} ${method}`),
      /** Calls `code` there, with arguments and a result that JSON can hold. */
      async call(code, ...args) {
        const expression = `(${code})(...${JSON.stringify(args)})`;
        const reply = await send("Runtime.evaluate", { expression, awaitPromise: true, returnByValue: true });
        if (reply.exceptionDetails) throw new Error(reply.result.description);
        return reply.result.value;
      },
    };
  }

  async close() {
    this.send("Browser.close");
    const timer = setTimeout(() => this.#process.kill("SIGKILL"), 5000);
    await this.#closed;
    clearTimeout(timer);
    rmSync(this.#profile, { recursive: true, force: true, maxRetries: 5 });
  }
}
