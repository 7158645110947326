// Sends files and button presses to the server, and shows its answers. The server's templates escape all HTML.

const element = (id) => document.getElementById(id);
const live = element("live");
const POLL_MILLISECONDS = 250;
const NO_SERVER = "The page cannot reach mindstate.\nCheck that its window is still open, and start it again if not.";
const LIVE_STATES = {
  idle: "",
  starting: "Starting…",
  waiting: "Waiting for the headset. No signal has arrived yet.",
  receiving: "● Recording.",
  lost: "✗ The headset is lost. Check it and its app. The recording goes on when it returns.",
  judging: "Judging the recording…",
  over: "The recording has ended. Save it now if you want to keep it.",
};

let csv = { header: "", rows: "" };
let nUploads = 0;
let liveState = "idle";
let isPolling = false;
let isSaved = true;

async function ask(path, options = {}) {
  const response = await fetch(path, options).catch(() => { throw new Error(NO_SERVER); });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) {
    throw new Error(typeof answer.detail === "string" ? answer.detail : `The request failed (${response.status}).`);
  }
  return answer;
}

const post = (path, body) => ask(path, { method: "POST", body });

// Make a handler that shows its error under the given id.
function showingErrors(id, action) {
  return async (...values) => {
    element(id).textContent = "";
    try {
      await action(...values);
    } catch (error) {
      element(id).textContent = error.message;
    }
  };
}

// Gather the answers about the person.
function personForm() {
  const form = element("person");
  if (!form.reportValidity()) throw new Error("First fill in “About the person”.");
  const data = new FormData(form);
  for (const input of form.querySelectorAll("input[type=file]")) {
    for (const file of input.files) {
      data.append("baseline", file);
      if ("class" in input.dataset) data.append("baseline_class", input.dataset.class);
    }
  }
  return data;
}

// Results

function addResults(answer) {
  element("results").insertAdjacentHTML("afterbegin", answer.html);
  csv = { header: answer.csv_header, rows: csv.rows + answer.csv_rows };
  element("results-section").hidden = false;
}

function showResults() {
  element("results-title").focus({ preventScroll: true });
  if (["idle", "over"].includes(liveState)) element("results-title").scrollIntoView();
}

element("print").onclick = () => window.print();
element("save-csv").onclick = () => {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", csv.header, csv.rows], { type: "text/csv" }));
  link.download = "verdicts.csv";
  link.click();
  URL.revokeObjectURL(link.href);
};
element("clear").onclick = () => {
  element("results").replaceChildren();
  element("results-section").hidden = true;
  element("files-status").textContent = "";
  element("person").reset();
  csv.rows = "";
  element("files").focus();
};

// Files

const judge = showingErrors("files-error", async (files) => {
  if (!files.length) return;
  const data = personForm();
  files.forEach((file) => data.append("file", file));
  const nBytes = [...data.values()].reduce((sum, value) => sum + (value.size ?? 0), 0);
  if (nBytes > document.body.dataset.mostBytes) {
    throw new Error(`These files have more than ${document.body.dataset.mostMb} MB.\nChoose fewer or shorter ones.`);
  }
  let summary = "";
  nUploads += 1;
  element("files-status").textContent = "Judging…";
  try {
    const answer = await post("/results", data);
    summary = answer.summary;
    addResults(answer);
    showResults();
  } finally {
    nUploads -= 1;
    element("files-status").textContent = nUploads ? "Judging…" : summary;
  }
});

element("files").onchange = (event) => {
  judge([...event.target.files]);
  event.target.value = "";
};
// The whole page takes files, since a browser would leave it to open one that is dropped beside the box.
const isOnInput = (event) => event.target.closest("#person input");
document.ondragover = (event) => {
  if (isOnInput(event)) return;
  event.preventDefault();
  element("drop").classList.add("over");
};
document.ondragleave = () => element("drop").classList.remove("over");
document.ondrop = (event) => {
  element("drop").classList.remove("over");
  if (isOnInput(event)) return;
  event.preventDefault();
  if ([...event.dataTransfer.items].some((item) => item.webkitGetAsEntry()?.isDirectory)) {
    element("files-error").textContent = "That is a folder.\nDrop the files in it, or a zip of it.";
  } else {
    judge([...event.dataTransfer.files]);
  }
};

// Live

const findStreams = showingErrors("live-error", async () => {
  element("live-status").textContent = "Looking for streams…";
  const streams = await post("/live/streams").finally(() => { element("live-status").textContent = ""; });
  for (const select of live.querySelectorAll("select")) {
    const own = streams.filter((stream) => stream.kind === select.dataset.kind);
    select.replaceChildren(...own.map((stream) => new Option(stream.title, stream.id)));
  }
  live.markers.add(new Option("the stream’s own trigger channel", ""));
  if (live.markers.closest("label").hidden) live.markers.value = "";
  if (!live.lsl.length) throw new Error("No stream of EEG was found.\nStart the program that sends it, and look again.");
  element("live-status").textContent = `Streams found: ${live.lsl.length}.`;
});

function showSource() {
  element("osc").hidden = live.source.value !== "osc";
  element("lsl").hidden = live.source.value !== "lsl";
}

function showLive(answer) {
  const isRunning = !["idle", "over"].includes(answer.state);
  const hadFocus = live.contains(document.activeElement);
  element("live-view").innerHTML = answer.html ?? "";
  if (answer.state === liveState) return;
  liveState = answer.state;
  element("live-status").textContent = liveState === "over" && !answer.file ? "" : LIVE_STATES[liveState];
  element("live-status").className = liveState;
  if (answer.headset) { // a page that was loaded anew has forgotten them
    live.source.value = answer.headset.lsl === null ? "osc" : "lsl";
    if (answer.headset.lsl === null) live.port.value = answer.headset.port;
    showSource();
  }
  element("source").hidden = !["idle", "over", "starting", "waiting"].includes(liveState);
  element("source").disabled = isRunning;
  element("start").hidden = isRunning;
  element("stop").hidden = !isRunning;
  element("save-recording").hidden = element("discard").hidden = !answer.file;
  isSaved = !answer.file;
  if (answer.problem) element("live-error").textContent = answer.problem;
  if (answer.result) addResults(answer.result);
  if (hadFocus) element(isRunning ? "stop" : answer.file ? "save-recording" : "start").focus();
  if (answer.result) element("save-recording").scrollIntoView();
}

async function follow() {
  if (isPolling) return;
  isPolling = true;
  do {
    try {
      showLive(await ask("/live"));
      if (element("live-error").textContent === NO_SERVER) element("live-error").textContent = "";
    } catch (error) {
      showLive({ state: "lost" });
      element("live-status").textContent = "";
      element("live-error").textContent = error.message;
    }
    isPolling = !["idle", "over"].includes(liveState);
    if (isPolling) await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  } while (isPolling);
}

live.onchange = showSource;
element("search").onclick = findStreams;
live.onsubmit = showingErrors("live-error", async (event) => {
  event.preventDefault();
  const data = personForm();
  if (live.source.value === "lsl" && !live.lsl.value) throw new Error("First look for streams, and choose one.");
  if (!isSaved && !confirm("The last recording is not saved, and will be lost. Start anyway?")) return;
  for (const name of live.source.value === "lsl" ? ["lsl", "markers"] : ["port"]) data.append(name, live[name].value);
  await post("/live/start", data);
  showLive({ state: "starting" });
  follow();
});
element("stop").onclick = showingErrors("live-error", () => post("/live/stop"));
element("save-recording").onclick = () => { isSaved = true; };
element("discard").onclick = showingErrors("live-error", async () => {
  await post("/live/discard");
  follow();
});

showSource();
follow(); // a recording goes on while the page is closed
