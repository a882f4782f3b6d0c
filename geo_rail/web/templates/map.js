"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);

// Users' words only ever enter the page as text. Leaflet would read a string as HTML.
function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function unpack(parts) {
  return parts.map((steps) => {
    const line = [];
    for (let n = 0, north = 0, east = 0; n < steps.length; n += 2) {
      line.push([(north += steps[n]) / 1e5, (east += steps[n + 1]) / 1e5]);
    }
    return line;
  });
}

// Makes the map, with county lines, a scale bar, and imagery while the #tiles box is ticked.
function makeMap(options) {
  const map = L.map("map", {
    renderer: L.canvas({ tolerance: 5, padding: 0.4 }), zoomSnap: 0, maxZoom: 20,
    zoomControl: false, ...options,
  });
  map.attributionControl.setPrefix("Leaflet");
  // A chip has its own caption, scale bar and credit in the other three corners.
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ position: "topright" }).addTo(map);
  for (const county of data.counties) {
    const look = { color: "#a5a5a5", weight: 0.7, fill: false, interactive: false };
    county.layer = L.polygon(unpack(county.shape), look).addTo(map);
  }
  $("tiles").parentNode.hidden = !data.tiles;
  if (data.tiles) {
    const attribution = element("span", "", data.tiles.credit).innerHTML;
    // Leaflet takes any {word} in an address for a value of its own.
    const address = data.tiles.url.replace(/\{(?![xyz]\})/g, "%7B");
    const tiles = L.tileLayer(address, { attribution, maxNativeZoom: data.tiles.deepest, maxZoom: 20 });
    $("tiles").onchange = () => ($("tiles").checked ? tiles.addTo(map) : tiles.remove());
    map.whenReady($("tiles").onchange);
  }
  return map;
}
