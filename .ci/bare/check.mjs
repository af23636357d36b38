// Runs the modules of this package: `node check.mjs FOLDER`.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import v8 from "node:v8";
import { gzipSync } from "node:zlib";

const MIB = 2 ** 20;
v8.setFlagsFromString(`--wasm-max-mem-pages=${(64 * MIB) / 2 ** 16}`);
const read = (name) => readFileSync(`${process.argv[2]}/${name}.wasm`);
// With no imports given, a module that needs any cannot start.
const start = (name) => new WebAssembly.Instance(new WebAssembly.Module(read(name))).exports;

test("the smallest module", (t) => {
  assert.equal(start("smallest").through_the_heap(7), 7);
  const module = read("smallest");
  t.diagnostic(`${module.length} bytes, ${gzipSync(module).length} with gzip`);
  assert.ok(module.length <= 210 * 1024);
  // The name of a field, and of files whose code could panic.
  for (const unused of ["known_to_inspectors", "survey.rs", "background/pool.rs"]) {
    assert.ok(!module.includes(unused), `it has ${unused}`);
  }
});

const MOST_MIB = {
  a_long_run: 16,
  heap_after_heap: 16,
  one_heap_takes_what_another_has_released: 16,
  a_report_and_a_snapshot: 16,
  running_out_is_an_error: 64,
  weak_tables_run_out_too: 64,
};
for (const [name, most] of Object.entries(MOST_MIB)) {
  test(name.replaceAll("_", " "), (t) => {
    const exports = start("checks");
    exports[name]();
    const used = exports.memory.buffer.byteLength / MIB;
    t.diagnostic(`${used.toFixed(1)} MiB of linear memory`);
    assert.ok(used <= most);
  });
}
