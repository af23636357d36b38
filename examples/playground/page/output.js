// Shows the end of what a program has printed.

const DRAW_MS = 40;

class Output {
  #element;
  #droppedNote;
  #text = "";
  #dropped = false;
  #timer;

  constructor(element, droppedNote) {
    this.#element = element;
    this.#droppedNote = droppedNote;
  }

  clear() {
    this.#text = "";
    this.#dropped = false;
    this.draw();
  }

  /** `follows` is false if the worker has dropped what came before `text`. */
  add(text, follows) {
    this.#text = follows ? this.#text + text : text;
    this.#dropped ||= !follows;
    // Not an animation frame: a hidden tab has none, and its text would never be cut.
    this.#timer ??= setTimeout(() => this.draw(), DRAW_MS);
  }

  /** Draws what has come. `change` may resize the element, which then still shows its end. */
  draw(change) {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const kept = tail(this.#text);
    this.#dropped ||= kept.length < this.#text.length;
    this.#text = kept;

    const element = this.#element;
    // A reader who has scrolled up stays there.
    const atEnd = element.scrollHeight - element.scrollTop - element.clientHeight < 10;
    change?.();
    element.textContent = kept;
    this.#droppedNote.hidden = !this.#dropped;
    if (atEnd) element.scrollTop = element.scrollHeight;
  }
}
