const cards = data.cards;
const keyOf = (card) => JSON.stringify([card.yard_id, card.row]);
const isCandidate = (card) => card.severity === "candidate";
const DONE = { accept: "Accepted", remove: "Removed", move: "Moved", set_county: "County changed", add: "Added" };

let decisions = {};
let shown = cards;
let current = cards[0];

function load() {
  try {
    decisions = JSON.parse(localStorage.getItem(data.key)) || decisions;
  } catch {
    $("storage").hidden = false;
  }
}

function decisionOf(card) {
  return decisions[keyOf(card)] || {};
}

// Replaces the current card's decision. Its note stays.
function decide(decision, note = decisionOf(current).note) {
  decisions[keyOf(current)] = { ...decision, note };
  try {
    localStorage.setItem(data.key, JSON.stringify(decisions));
  } catch {
    $("storage").hidden = false;
  }
}

function coordinates(place) {
  return place.latitude == null || place.longitude == null
    ? ""
    : `${place.latitude.toFixed(6)}, ${place.longitude.toFixed(6)}`;
}

function filter() {
  const words = $("search").value.toLowerCase().trim();
  const [severity, check, status] = ["severity", "check", "status"].map((id) => $(id).value);
  shown = cards.filter((card) =>
    `${card.yard_id} ${card.name} ${card.county}`.toLowerCase().includes(words) &&
    (!severity || card.severity === severity) &&
    (!check || card.findings.some((finding) => finding.check === check)) &&
    (!status || (status === "done") === Boolean(decisionOf(card).action)));
  if (!shown.includes(current)) current = shown[0];
  draw();
}

function drawList() {
  $("list").replaceChildren(...shown.map((card) => {
    const item = document.createElement("li");
    item.append(
      element("span", `tag ${card.severity}`, card.severity),
      element("span", "title", card.label),
      element("span", "done", DONE[decisionOf(card).action] || ""));
    item.setAttribute("aria-current", card === current);
    item.onclick = () => { current = card; draw(); };
    return item;
  }));
  // Only the list scrolls: on a phone the page must stay at the map.
  const [list, top] = [$("list"), document.querySelector("[aria-current=true]")?.offsetTop ?? 0];
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + 32 - list.clientHeight));
  const done = cards.filter((card) => decisionOf(card).action).length;
  $("progress").textContent = `${done} of ${cards.length} decided`;
}

function draw() {
  drawList();
  $("card").hidden = !current;
  $("nothing").hidden = Boolean(current);
  if (!current) return;
  const decision = decisionOf(current);
  const suggestion = [coordinates(current.suggestion), current.suggestion.county].filter(Boolean).join(", in ");
  $("name").textContent = current.label;
  $("place").textContent = [current.county, coordinates(current)].filter(Boolean).join(" · ");
  $("findings").replaceChildren(...current.findings.map((finding) => {
    const item = document.createElement("li");
    item.append(element("span", `tag ${finding.severity}`, finding.severity), finding.message);
    return item;
  }));
  $("imagery").textContent = current.imagery === "shown" ? "" : `Imagery ${current.imagery}.`;
  $("decision").textContent = decision.action
    ? [DONE[decision.action], coordinates(decision), decision.fips].filter(Boolean).join(" · ")
    : "";
  $("suggestion").textContent = suggestion && `Suggestion: ${suggestion}`;
  $("suggest").disabled = !suggestion;
  $("undo").disabled = !decision.action;
  $("add").hidden = !isCandidate(current);
  for (const id of ["accept", "remove", "suggest"]) $(id).hidden = isCandidate(current);
  $("typed").value = coordinates(decision);
  $("typed").setCustomValidity("");
  $("note").value = decision.note || "";
  $("no-chip").hidden = Boolean(current.chip);
  drawMap(current, decision);
}

function step(by) {
  current = shown[Math.min(Math.max(shown.indexOf(current) + by, 0), shown.length - 1)];
  filter();
}

function moveTo(latitude, longitude) {
  const action = isCandidate(current) ? "add" : "move";
  decide({ action, latitude, longitude, fips: isCandidate(current) ? "" : decisionOf(current).fips });
  draw();
}

function decideAndGoOn(decision) {
  decide(decision);
  step(1);
}

$("accept").onclick = () => decideAndGoOn({ action: "accept" });
$("remove").onclick = () => decideAndGoOn({ action: "remove" });
$("add").onclick = () => {
  const { latitude, longitude } = decisionOf(current).action ? decisionOf(current) : current;
  decideAndGoOn({ action: "add", latitude, longitude });
};
$("suggest").onclick = () => {
  const { latitude, longitude, fips } = current.suggestion;
  decideAndGoOn({ action: latitude == null ? "set_county" : "move", latitude, longitude, fips });
};
$("undo").onclick = () => { decide({}); draw(); };
$("note").oninput = () => decide(decisionOf(current), $("note").value);
map.on("click", ({ originalEvent: { clientX, clientY } }) => {
  // A click's position is the corner of a screen pixel; its middle is what was pointed at.
  const { lat, lng } = map.mouseEventToLatLng({ clientX: clientX + 0.5, clientY: clientY + 0.5 }).wrap();
  moveTo(lat, lng);
});
$("near").onclick = () => zoomTo(current, false);
$("far").onclick = () => zoomTo(current, true);
$("typed").oninput = () => $("typed").setCustomValidity("");
$("move").onsubmit = (event) => {
  event.preventDefault();
  const numbers = $("typed").value.trim().split(/[\s,;]+/).map(Number);
  if (numbers.length === 2 && Math.abs(numbers[0]) <= 90 && Math.abs(numbers[1]) <= 180) {
    moveTo(...numbers);
    $("typed").blur();
  } else {
    $("typed").setCustomValidity("Type the latitude, then the longitude, as in 29.7604, -95.3698");
    $("typed").reportValidity();
  }
};

function csvCell(value) {
  if (typeof value === "number") return String(Number(value.toFixed(7)));
  // The apostrophe keeps Excel from running text as a formula; geo-rail takes it off again.
  const text = (value ?? "").replace(/^[=+\-@\t\r]/, "'$&");
  return `"${text.replaceAll('"', '""')}"`;
}

$("save").onclick = () => {
  const rows = cards.filter((card) => decisionOf(card).action || decisionOf(card).note).map((card) => {
    const listed = isCandidate(card) ? {} : { listed_latitude: card.latitude, listed_longitude: card.longitude };
    const row = {
      format_version: data.formatVersion, yard_id: card.yard_id, row: card.row, name: card.name,
      action: "note", ...listed, ...decisionOf(card),
    };
    return data.columns.map((column) => csvCell(row[column])).join(",");
  });
  const text = "\ufeff" + [data.columns.join(","), ...rows].join("\r\n") + "\r\n";
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "decisions.csv";
  link.click();
};

const press = (id) => () => $(id).hidden || $(id).click();
const KEYS = {
  j: () => step(1), arrowdown: () => step(1), k: () => step(-1), arrowup: () => step(-1),
  a: () => $(isCandidate(current) ? "add" : "accept").click(),
  r: press("remove"), s: press("suggest"), u: press("undo"), z: press("near"), x: press("far"),
  m: () => $("typed").select(), n: () => $("note").focus(), "/": () => $("search").focus(),
};
document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const isTyping = event.target.matches("input:not([type=checkbox]), textarea, select");
  if (key === "escape") event.target.blur();
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || !KEYS[key]) return;
  event.preventDefault();
  if (current || key === "/") KEYS[key]();
};

for (const check of new Set(cards.flatMap((card) => card.findings.map((finding) => finding.check)))) {
  $("check").append(new Option(check, check));
}
for (const id of ["search", "severity", "check", "status"]) $(id).addEventListener("input", filter);
for (const id of ["severity", "check", "status"]) $(id).addEventListener("change", filter);
// Another tab on the same review must not overwrite this one's work.
window.addEventListener("storage", () => { load(); draw(); });
load();
filter();
