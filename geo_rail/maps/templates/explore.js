const map = makeMap();
const counties = new Map(data.counties.map((county) => [county.fips, county]));
map.fitBounds(L.featureGroup(data.counties.map((county) => county.layer)).getBounds(), { animate: false });
if (data.basemap) addBasemap(map, data.basemap);
const legend = L.control({ position: "bottomleft" });
legend.onAdd = () => Object.assign(element("div", ""), { id: "legend" });
legend.addTo(map);
const halo = L.featureGroup().addTo(map);
let chosen = null;

const number = (value, digits = 5) => value.toLocaleString("en-US", { maximumSignificantDigits: digits });
// As on the printed maps: to one decimal, or three significant digits when small.
const headline = (value) => (value < 10 ? number(value, 3) : value.toLocaleString("en-US", { maximumFractionDigits: 1 }));
const pollutant = () => data.pollutants[$("pollutant").value];
const isShown = (source) => ["", source].includes($("source").value);
const amount = (row) => row.tons[$("pollutant").value];
const sum = (rows) => rows.reduce((tons, row) => tons + (isShown(row.source) ? amount(row) : 0), 0);
const perYear = (value) => (value == null ? "not in the totals" : `${number(value)} ${pollutant().unit} a year`);
const total = (fips, source) => data.totals[`${fips} ${source}`]?.[$("pollutant").value] ?? [];
const countyName = (fips) => `${counties.get(fips)?.name ?? "County"} (${fips})`;

for (const county of data.counties) county.title = countyName(county.fips);
for (const segment of data.segments) {
  Object.assign(segment, { title: `Segment ${segment.segment_id}`, rows: [] });
  segment.layer = L.polyline(unpack(segment.shape), { smoothFactor: 1.5 });
}
for (const row of data.rows) data.segments[row.at].rows.push(row);
for (const yard of data.yards) {
  Object.assign(yard, { title: `Yard ${yard.label}`, rows: [yard] });
  yard.layer = L.circleMarker(yard.place, { color: "#fff", weight: 1, fillColor: "#2a6fb0", fillOpacity: 0.75 });
}
const features = [...data.segments, ...data.yards];
for (const feature of features) feature.layer.on("click", () => choose(feature, false));

// The runs that tons per mile are averaged along, and the breaks, are those of the printed map.
const classes = () => data.classes[$("source").value];

function draw() {
  const runs = new Map();
  data.segments.forEach((segment, n) => {
    segment.run = classes().runs[n];
    const [tons, miles] = runs.get(segment.run) ?? [0, 0];
    runs.set(segment.run, [tons + sum(segment.rows), miles + segment.miles]);
  });
  for (const segment of data.segments) {
    const [tons, miles] = runs.get(segment.run);
    segment.rate = tons > 0 ? tons / miles : 0;
  }
  const breaks = classes().breaks[$("pollutant").value];
  const look = (n) => ({ color: data.ramps[breaks.length][n], weight: 1.6 + 0.9 * n });
  for (const feature of features) feature.layer.remove();
  for (const segment of data.segments.filter((s) => s.rate > 0).sort((a, b) => a.rate - b.rate)) {
    segment.layer.setStyle(look(breaks.filter((value) => segment.rate >= value).length)).addTo(map);
  }
  const most = Math.max(1e-300, ...data.yards.map(amount));
  for (const yard of isShown("yard") ? [...data.yards].sort((a, b) => amount(b) - amount(a)) : []) {
    yard.layer.setRadius(Math.max(2.5, 11 * Math.sqrt(amount(yard) / most))).addTo(map);
  }
  drawLegend(breaks, look);
  const left = data.counties.flatMap((c) => Object.keys(data.sources).filter(isShown).map((s) => total(c.fips, s)[1] ?? 0));
  $("sum").textContent = `${pollutant().label} in ${pollutant().unit} a year: ${headline(sum(data.rows))} on track, ` +
    `${headline(sum(data.yards))} at yards, ${headline(left.reduce((a, b) => a + b, 0))} unallocated.`;
  if (chosen) explain(chosen);
}

function drawLegend(breaks, look) {
  const lines = [0, ...breaks].map((low, n) => {
    const last = n === breaks.length;
    const words = last ? (n ? `${number(low)} and up` : "above 0") : n ? `${number(low)} to ${number(breaks[n])}` : `under ${number(breaks[0])}`;
    const [line, swatch] = [element("div", "", words), element("i", "")];
    swatch.style.borderTop = `${look(n).weight}px solid ${look(n).color}`;
    line.prepend(swatch);
    return line;
  });
  $("legend").replaceChildren(
    element("b", "", `${pollutant().label}, ${pollutant().unit} per mile`), ...lines,
    element("div", "", `Circles are yards, sized by ${pollutant().unit}.`),
    element("div", "", classes().isAveraged ? "Averaged along each run of like track." : ""));
}

function table(pairs) {
  const grid = element("table", "");
  for (const [label, value] of pairs) grid.insertRow().append(element("th", "", label), element("td", "", value));
  return grid;
}

function explain(feature) {
  const parts = [element("h2", "", feature.title)];
  const facts = [
    feature.rows && countyName(feature.fips), feature.owner || feature.operator,
    feature.miles && `${number(feature.miles, 3)} miles`,
    feature.mgt_category && `MGT category ${feature.mgt_category}`,
  ];
  parts.push(element("p", "help", facts.filter(Boolean).join(" · ")));
  for (const row of feature.rows ?? []) {
    const [whole] = total(feature.fips, row.source);
    // Where yards report their own tons, the share differs from one pollutant to the next.
    const share = whole ? amount(row) / whole : row.share;
    const basis = row.method === "inferred" && data.bases[feature.traffic_basis];
    const reasons = [["Traffic", basis], ["Evidence", row.evidence], ["Weight", row.weight && number(row.weight, 4)]];
    parts.push(element("h3", "", `${data.sources[row.source]}, ${pollutant().label}`), table([
      ["County total", perYear(whole)], ["Method", data.methods[row.method]],
      ...reasons.filter(([, words]) => words),
      ["Share", `${number(100 * share, 4)}%`], [feature.place ? "This yard" : "This segment", perYear(amount(row))],
    ]));
  }
  if (!feature.rows) {
    parts.push(table(Object.entries(data.sources).flatMap(([source, label]) => {
      const [whole, left] = total(feature.fips, source);
      return [[label, perYear(whole)], ...(left ? [["  unallocated", perYear(left)]] : [])];
    })));
  }
  $("why").replaceChildren(...parts);
}

function choose(feature, zoom = true) {
  chosen = feature;
  const look = { color: "#00c2e8", weight: feature.miles ? 11 : 4, opacity: 0.6, fill: false, interactive: false };
  halo.clearLayers().addLayer(feature.place
    ? L.circleMarker(feature.place, { ...look, radius: 14 })
    : L.polyline(unpack(feature.shape), look));
  if (zoom) map.fitBounds(halo.getBounds(), { maxZoom: 14, padding: [30, 30], animate: false });
  $("matches").replaceChildren();
  explain(feature);
  $("why").scrollIntoView({ block: "nearest" });
}

$("search").oninput = () => {
  const words = $("search").value.toLowerCase().trim();
  const isExact = (f) => [f.segment_id, f.yard_id, f.name].some((key) => key?.toLowerCase() === words);
  const found = words ? [...data.counties, ...data.yards, ...data.segments].filter((f) => f.title.toLowerCase().includes(words)) : [];
  $("matches").replaceChildren(...found.sort((a, b) => isExact(b) - isExact(a)).slice(0, 8).map((feature) =>
    Object.assign(element("button", "", feature.title), { onclick: () => choose(feature) })));
  if (words && !found.length) $("matches").append(element("p", "help", "Nothing on this map has that name."));
  $("matches").scrollIntoView({ block: "nearest" });
};
$("search").onkeydown = (event) => {
  if (event.key === "Enter") $("matches").querySelector("button")?.click();
};

// A finding leads to its subject, or else to the first county that it lists.
function placeOf(finding) {
  const { subject, message } = finding;
  const names = message.slice(message.indexOf(": ", message.indexOf("count")) + 2).split(/, | and | \(|\.$/);
  return data.yards.find((yard) => yard.yard_id === subject) ??
    (message.startsWith("Link") ? data.segments.find((s) => s.segment_id === subject) : counties.get(subject)) ??
    names.map((name) => data.counties.find((county) => county.name === name)).find(Boolean);
}
for (const finding of data.findings) {
  const [button, place] = [element("button", "", finding.message), placeOf(finding)];
  button.prepend(element("span", `tag ${finding.severity}`, finding.severity));
  $("findings").append(Object.assign(button, { disabled: !place, onclick: () => choose(place) }));
}

data.pollutants.forEach(({ label }, n) => $("pollutant").append(new Option(label, n)));
for (const [source, label] of Object.entries(data.sources)) $("source").append(new Option(label, source));
$("pollutant").onchange = $("source").onchange = draw;
draw();
