// The program's text. Each sample keeps its own edits, also over a reload.

const FIRST_SAMPLE = "trees";

class Editor {
  #elements;
  #samples;
  /** Samples whose edits the browser would not store. */
  #unsaved = new Set();

  constructor(samples, elements) {
    const { source, lineNumbers, menu, reset } = (this.#elements = elements);
    this.#samples = samples.map(({ name, source }) => {
      const option = menu.appendChild(new Option(name, name));
      return { name, option, original: source, text: recall(`sample ${name}`) ?? source };
    });
    this.#samples.forEach((sample) => this.#label(sample));
    menu.value = recall("chosen");
    if (menu.selectedIndex < 0) menu.value = FIRST_SAMPLE;
    this.#open();

    menu.onchange = () => {
      remember("chosen", menu.value);
      this.#open();
    };
    source.oninput = () => this.#edited();
    source.onscroll = () => (lineNumbers.scrollTop = source.scrollTop);
    reset.onclick = () => {
      if (!confirm(`Discard your edits to "${this.#sample.name}"?`)) return;
      source.value = this.#sample.original;
      this.#edited();
      source.focus();
    };
    addEventListener("beforeunload", (event) => {
      if (this.#unsaved.size > 0) event.preventDefault();
    });
  }

  get text() {
    return this.#elements.source.value;
  }

  get #sample() {
    return this.#samples[this.#elements.menu.selectedIndex];
  }

  #open() {
    const { source } = this.#elements;
    source.value = this.#sample.text;
    source.setSelectionRange(0, 0);
    source.scrollTo(0, 0);
    this.#draw();
  }

  #edited() {
    const sample = this.#sample;
    sample.text = this.text;
    const edits = sample.text === sample.original ? null : sample.text;
    if (remember(`sample ${sample.name}`, edits) || edits === null) this.#unsaved.delete(sample);
    else this.#unsaved.add(sample);
    this.#label(sample);
    this.#draw();
  }

  #label({ name, option, original, text }) {
    option.text = text === original ? name : `${name} (edited)`;
  }

  #draw() {
    const { source, lineNumbers, reset } = this.#elements;
    reset.disabled = this.#sample.text === this.#sample.original;
    const numbers = this.text.split("\n").map((_, index) => index + 1).join("\n");
    if (lineNumbers.textContent !== numbers) lineNumbers.textContent = numbers;
    lineNumbers.scrollTop = source.scrollTop;
  }
}

// Storage throws when it is full or turned off. Other pages may share it, hence the prefix.
const STORAGE_PREFIX = "spangc playground: ";

function recall(key) {
  try {
    return localStorage.getItem(STORAGE_PREFIX + key);
  } catch {
    return null;
  }
}

/** Stores `value`, or forgets the key for `null`. Tells whether that worked. */
function remember(key, value) {
  try {
    if (value === null) localStorage.removeItem(STORAGE_PREFIX + key);
    else localStorage.setItem(STORAGE_PREFIX + key, value);
    return true;
  } catch {
    return false;
  }
}
