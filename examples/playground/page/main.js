// Connects the controls to a run. A program's text reaches the page only as `textContent`, or
// inside the report, whose frame can run no script.

const SHOWN_ERROR_CHARACTERS = 20_000;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const runner = new Runner(data.module, data.worker);
const output = new Output(byId("output"), byId("dropped"));
const editor = new Editor(data.samples, {
  source: byId("source"),
  lineNumbers: byId("line-numbers"),
  menu: byId("sample"),
  reset: byId("reset"),
});

function run() {
  const startedAt = performance.now();
  const limit = byId("limit").value;
  let outcome;
  output.clear();
  showError("");
  showInPlaceOfReport("The report comes when the program ends.");
  byId("limit").removeAttribute("aria-invalid");
  byId("status").textContent = "Running…";
  byId("stop").disabled = false;

  runner.start(editor.text, limit, {
    output: ({ text, follows }) => output.add(text, follows),
    ended({ text }) {
      const seconds = ((performance.now() - startedAt) / 1000).toFixed(2);
      outcome = `${text ? "Failed after" : "Finished in"} ${seconds} s`;
      showError(text);
      byId("status").textContent = "Making the report…";
    },
    report({ text }) {
      showReport(text);
      finish(outcome);
    },
    badLimit({ text }) {
      showError(`The memory limit "${limit}" will not do: ${text}.`);
      showInPlaceOfReport("There is no report, because the program did not run.");
      byId("limit").setAttribute("aria-invalid", "true");
      byId("limit").focus();
      finish("Not run");
    },
    crashed({ text }) {
      // A crash in the report must not hide how the program ended.
      if (outcome) showInPlaceOfReport(`The report could not be made. ${text}`);
      else {
        showError(text);
        showInPlaceOfReport("There is no report, because the heap was lost in the crash.");
      }
      finish(outcome ?? "Crashed");
    },
  });
}

function stop() {
  if (byId("stop").disabled) return;
  output.draw();
  showInPlaceOfReport("There is no report, because Stop discards the heap.");
  finish("Stopped");
}

function finish(status) {
  runner.stop();
  byId("status").textContent = status;
  // A disabled button would drop the keyboard's place.
  if (document.activeElement === byId("stop")) byId("run").focus();
  byId("stop").disabled = true;
}

function showError(text) {
  const shown = text.length > SHOWN_ERROR_CHARACTERS ? `${text.slice(0, SHOWN_ERROR_CHARACTERS)}…` : text;
  output.draw(() => (byId("error").textContent = shown));
}

function showReport(html) {
  // A new frame each time, since loading into an old one would add to the tab's history.
  const frame = document.importNode(byId("report-frame").content.firstChild);
  frame.srcdoc = html;
  byId("no-report").hidden = true;
  byId("report-pane").append(frame);
}

function showInPlaceOfReport(text) {
  document.querySelector("iframe")?.remove();
  byId("no-report").textContent = text;
  byId("no-report").hidden = false;
}

byId("run").onclick = run;
byId("stop").onclick = stop;
addEventListener("keydown", (event) => {
  if (event.isComposing) return;
  if (event.key === "Escape") stop();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey || event.target === byId("limit"))) {
    event.preventDefault();
    if (!event.repeat) run();
  }
});
