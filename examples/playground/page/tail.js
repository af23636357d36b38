// How much output is kept. Both the page and the worker use this.

const KEPT_CHARACTERS = 100_000;
const KEPT_LINES = 2000;

/** The end of `text`, cut at the start of a line unless the last line alone is too long. */
function tail(text) {
  const earliest = Math.max(0, text.length - KEPT_CHARACTERS);
  let start = text.length;
  for (let lines = 0; lines < KEPT_LINES && start > 0; lines++) {
    const previous = start < 2 ? 0 : text.lastIndexOf("\n", start - 2) + 1;
    if (previous < earliest) return text.slice(lines === 0 ? earliest : start);
    start = previous;
  }
  return text.slice(start);
}
