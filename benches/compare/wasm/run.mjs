// Compares spangc with gc-arena, and with Box or Rc, as WebAssembly: `node run.mjs [ROUNDS]`.
// It needs `rustup target add wasm32-unknown-unknown`.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import v8 from "node:v8";

const PEERS = ["spangc", "gc-arena", "box"];
const WORKLOADS = ["trees", "requests"];
const TARGET = "wasm32-unknown-unknown";
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const rounds = Number(process.argv[2] ?? 3);
if (!Number.isInteger(rounds) || rounds < 1) {
  console.error("usage: node run.mjs [ROUNDS]");
  process.exit(64);
}
const build = ["build", "--release", "--target", TARGET, "--target-dir", here("../target")];
execFileSync("cargo", build, { cwd: here("."), stdio: "inherit" });
// A workload is one long call, which V8 would otherwise finish in its unoptimised code.
v8.setFlagsFromString("--no-liftoff");
const module = new WebAssembly.Module(readFileSync(here(`../target/${TARGET}/release/bench_wasm.wasm`)));

function run(peer, workload) {
  const finish = (checksum) => {
    throw checksum;
  };
  const { exports } = new WebAssembly.Instance(module, { host: { finish } });
  const began = performance.now();
  try {
    exports.run_workload(peer, workload);
  } catch (checksum) {
    if (typeof checksum !== "bigint") throw checksum;
    return { checksum, seconds: (performance.now() - began) / 1000, bytes: exports.memory.buffer.byteLength };
  }
  throw new Error(`${PEERS[peer]} gave no checksum`);
}

const median = (numbers) => numbers.sort((a, b) => a - b)[numbers.length >> 1];

console.log(`Node ${process.version}, medians of ${rounds} rounds\n`);
console.log("| Workload | Peer | wall | spangc's ratio to it | linear memory |\n|---|---|---|---|---|");
WORKLOADS.forEach((name, workload) => {
  const runs = Array.from({ length: rounds }, () => PEERS.map((_, peer) => run(peer, workload)));
  if (new Set(runs.flat().map((it) => it.checksum)).size !== 1) throw new Error(`the peers disagree on ${name}`);
  const seconds = PEERS.map((_, peer) => median(runs.map((round) => round[peer].seconds)));
  PEERS.forEach((peerName, peer) => {
    const ratio = peer === 0 ? "" : (seconds[0] / seconds[peer]).toFixed(2);
    const memory = Math.round(runs[0][peer].bytes / 2 ** 20);
    console.log(`| \`${name}\` | ${peerName} | ${seconds[peer].toFixed(2)} s | ${ratio} | ${memory} MiB |`);
  });
});
