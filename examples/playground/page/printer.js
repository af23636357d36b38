// Passes a program's output to the page, no faster than the page can take it.
//
// A busy worker has no timers, so text that is held back waits until the program next calls out.
// Each line therefore goes at once, and only a program that has spent its allowance is batched.

const BATCH_MS = 50;
// These three count characters.
const FULL_ALLOWANCE = 1_000_000;
const ALLOWANCE_PER_MS = 100;
const COST_OF_A_MESSAGE = 100;

class Printer {
  #decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  #held = "";
  #follows = true;
  #allowance = FULL_ALLOWANCE;
  #sentAt = performance.now();

  print(bytes) {
    // No character takes more than four bytes, so this is more than is kept.
    const end = bytes.subarray(-8 * KEPT_CHARACTERS);
    this.#held += this.#decoder.decode(end, { stream: true });
    if (this.#held.length > 2 * KEPT_CHARACTERS) this.#trim();
    this.flushIfDue();
  }

  flushIfDue() {
    if (this.#held && (this.#allowance > 0 || performance.now() - this.#sentAt >= BATCH_MS)) this.flush();
  }

  flush() {
    if (!this.#held) return;
    this.#trim();
    postMessage({ kind: "output", text: this.#held, follows: this.#follows });
    const now = performance.now();
    const earned = (now - this.#sentAt) * ALLOWANCE_PER_MS;
    const spent = this.#held.length + COST_OF_A_MESSAGE;
    this.#allowance = Math.max(0, Math.min(FULL_ALLOWANCE, this.#allowance + earned) - spent);
    this.#sentAt = now;
    this.#held = "";
    this.#follows = true;
  }

  #trim() {
    const kept = tail(this.#held);
    if (kept.length < this.#held.length) this.#follows = false;
    this.#held = kept;
  }
}
