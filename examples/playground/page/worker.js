// Runs the module once. The other side of its imports is `module/host.rs`.

const MESSAGES = ["output", "ended", "report", "badLimit", "panic", "crashed"];

onmessage = async ({ data: { module, source, limit } }) => {
  const inputs = [source, limit].map((text) => new TextEncoder().encode(text).values());
  const printer = new Printer();
  let instance;
  let panic;

  const page = {
    next_byte: (input) => inputs[input].next().value ?? -1,
    send(message, address, length) {
      // JavaScript takes these as signed, and memory may pass 2 GiB.
      const bytes = new Uint8Array(instance.exports.memory.buffer, address >>> 0, length >>> 0);
      const kind = MESSAGES[message];
      if (kind === "output") return printer.print(bytes);
      printer.flush();
      const text = new TextDecoder().decode(bytes);
      if (kind === "panic") panic = text;
      else postMessage({ kind, text });
    },
    milliseconds() {
      printer.flushIfDue();
      return performance.now();
    },
  };

  try {
    instance = await WebAssembly.instantiate(module, { page });
    instance.exports.main(0, 0);
  } catch (error) {
    printer.flush();
    postMessage({ kind: "crashed", text: explain(error, panic) });
  }
};

function explain(error, panic) {
  if (panic) return `The interpreter has a bug: it ${panic}`;
  // Browsers do not agree on the type of this error.
  if (/call stack|recursion/i.test(error.message)) {
    return "The program is nested too deeply for this browser's stack.";
  }
  // Rust aborts with no panic when it cannot allocate.
  if (/unreachable/i.test(error.message)) {
    return "The interpreter aborted, most likely because the browser has no more memory for it. Try a lower limit.";
  }
  return `The interpreter crashed: ${error}`;
}
