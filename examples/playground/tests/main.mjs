// Runs the cases against `dist/index.html`, each on a fresh load. An argument picks cases by name.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { Browser } from "./browser.mjs";
import { cases } from "./cases.mjs";
import { Tab } from "./tab.mjs";

const CASE_MS = 90_000;

// 128 MiB for a module, so that a case can use it all up.
const browser = new Browser("--js-flags=--wasm-max-mem-pages=2048");

// Opening a tab takes longer than most cases, so one serves until a case fails.
let tab;

async function check(body) {
  tab ??= await Tab.open(browser);
  await tab.startAfresh();
  await body(tab);
  assert.deepEqual(tab.problems, []);
}

let passed = 0;
let failed = 0;
for (const [name, body] of Object.entries(cases)) {
  if (!name.includes(process.argv[2] ?? "")) continue;
  const startedAt = Date.now();
  const timeout = sleep(CASE_MS, null, { ref: false }).then(() => assert.fail("the browser does not answer"));
  try {
    await Promise.race([check(body), timeout]);
    console.log(`ok      ${name} (${Date.now() - startedAt} ms)`);
    passed++;
  } catch (error) {
    console.log(`FAILED  ${name}\n${error.stack}`);
    failed++;
    await tab?.close();
    tab = undefined;
  }
}
await browser.close();
console.log(`${passed} passed, ${failed} failed`);
process.exit(failed > 0 || passed === 0 ? 1 : 0);
