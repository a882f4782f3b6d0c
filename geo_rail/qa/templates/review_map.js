// A double click would move the yard, and the arrow keys belong to the list.
const map = makeMap({ doubleClickZoom: false, keyboard: false }).setView([39, -97], 4);
const isPlaced = (place) => place.latitude != null && Math.abs(place.latitude) <= 85 && place.longitude != null && Math.abs(place.longitude) <= 180;
const spot = (place) => [place.latitude, place.longitude];

// The chip has track drawn on it, so it lies over the track, and the yards lie over the chip.
map.createPane("chip").style.zIndex = 410;
map.createPane("yards").style.zIndex = 420;
const above = { renderer: L.canvas({ pane: "yards", padding: 0.4 }) };
for (const [lines, color] of [[data.track, "#c9a400"], [data.yardTrack, "#ff7a00"]]) {
  L.polyline(unpack(lines), { color, weight: 1.6, interactive: false }).addTo(map);
}
for (const card of data.cards.filter(isPlaced)) {
  const fillColor = card.severity === "candidate" ? "#1b9e4b" : "#2a6fb0";
  card.dot = L.circleMarker(spot(card), { ...above, radius: 4.5, color: "#fff", weight: 1, fillColor, fillOpacity: 1 })
    .bindTooltip(() => element("span", "", card.label)).addTo(map);
}
const marks = L.layerGroup().addTo(map);
const pin = L.marker([0, 0], { icon: L.divIcon({ className: "pin", iconSize: [16, 16] }), interactive: false, keyboard: false });
let mapped = null;

const homeOf = (card) => data.counties.find((county) => county.fips === card.fips)?.layer;

function zoomTo(card, wide) {
  const [west, south, east, north] = card.bounds;
  const bounds = L.latLngBounds(card.chip ? [[south, west], [north, east]] : []);
  if (isPlaced(card.suggestion)) bounds.extend(spot(card.suggestion));
  if (wide || !bounds.isValid()) {
    for (const county of homeOf(card) ? [homeOf(card)] : data.counties.map((c) => c.layer)) bounds.extend(county.getBounds());
  }
  map.invalidateSize();
  if (bounds.isValid()) map.fitBounds(bounds, { animate: false, padding: wide || isPlaced(card.suggestion) ? [25, 25] : [0, 0] });
}

function drawMap(card, decision) {
  if (isPlaced(decision)) pin.setLatLng(spot(decision)).addTo(map).getElement().id = "pin";
  else pin.remove();
  if (card === mapped) return;
  mapped?.dot?.addTo(map);
  card.dot?.remove();
  mapped = card;
  marks.clearLayers();
  zoomTo(card, false);
  const ring = { ...above, radius: 14, weight: 3, fill: false, interactive: false };
  if (homeOf(card)) L.polygon(homeOf(card).getLatLngs(), { ...ring, color: "#17365d", weight: 2.5 }).addTo(marks);
  if (card.chip) {
    const [west, south, east, north] = card.bounds;
    const alt = `Track and imagery around ${card.name || card.yard_id}`;
    L.imageOverlay(card.chip, [[south, west], [north, east]], { pane: "chip", alt }).addTo(marks).getElement().id = "chip";
  }
  if (isPlaced(card)) L.circleMarker(spot(card), { ...ring, color: "#ff2d6f" }).addTo(marks);
  if (isPlaced(card.suggestion)) L.circleMarker(spot(card.suggestion), { ...ring, color: "#00b7dd", dashArray: "5 4" }).addTo(marks);
}
