// Runs each program in a worker of its own, because ending the worker is the only way to stop one.

class Runner {
  #module;
  #script;
  #worker;

  constructor(moduleInBase64, workerSource) {
    this.#script = URL.createObjectURL(new Blob([workerSource], { type: "text/javascript" }));
    const bytes = Uint8Array.from(atob(moduleInBase64), (character) => character.charCodeAt(0));
    // Compiled on the first run, where a failure can be shown, and shared so that runs get faster.
    let module;
    this.#module = () => (module ??= WebAssembly.compile(bytes));
  }

  /** Calls the method of `listener` that each message of the worker names, until `stop`. */
  async start(source, limit, listener) {
    this.stop();
    let worker;
    const deliver = (message) => {
      // A stopped worker's messages may still be on their way.
      if (worker === this.#worker) listener[message.kind](message);
    };
    const fail = ({ message = "the browser refused its worker" }) =>
      deliver({ kind: "crashed", text: `The interpreter could not start: ${message}` });
    try {
      worker = this.#worker = new Worker(this.#script);
      worker.onmessage = ({ data }) => deliver(data);
      worker.onerror = fail;
      worker.postMessage({ module: await this.#module(), source, limit });
    } catch (error) {
      fail(error);
    }
  }

  stop() {
    this.#worker?.terminate();
    this.#worker = undefined;
  }
}
