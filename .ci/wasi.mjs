// Runs a WASI program as a command: `node wasi.mjs PROGRAM [ARGUMENT...]`.
import { readFileSync } from "node:fs";
import { WASI } from "node:wasi";

const args = process.argv.slice(2);
const module = new WebAssembly.Module(readFileSync(args[0]));
const wasi = new WASI({ version: "preview1", args, env: process.env, preopens: { "/": "/", ".": "." } });

// What an old wasi-libc lacks returns 0, which for `realpath` is a failure. No thread can start.
const NOT_SUPPORTED = 58;
const missing = WebAssembly.Module.imports(module).filter((it) => it.module === "env");
const env = Object.fromEntries(missing.map(({ name }) => [name, () => (name === "pthread_create" ? NOT_SUPPORTED : 0)]));

process.exitCode = wasi.start(new WebAssembly.Instance(module, { ...wasi.getImportObject(), env }));
