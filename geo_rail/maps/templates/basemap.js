// Water, urban areas, Interstates and towns, in panes under the rail.
function addBasemap(map, basemap) {
  // Tiles are at 200, so imagery covers the fills. The rail is at 400.
  const paneAt = (name, zIndex) => Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
  paneAt("fills", 150);
  paneAt("roads", 300);
  paneAt("towns", 450);
  const fills = { renderer: L.canvas({ pane: "fills", padding: 0.4 }), interactive: false };
  const roads = { renderer: L.canvas({ pane: "roads", padding: 0.4 }), interactive: false };
  const fill = ({ parts, colour }) => L.polygon(unpack(parts), { ...fills, stroke: false, fillColor: colour, fillOpacity: 1 });
  const line = ({ parts, colour }, pane, weight) => L.polyline(unpack(parts), { ...pane, color: colour, weight });
  const layers = [
    fill(basemap.sea), fill(basemap.urban), line(basemap.river, fills, 1), fill(basemap.lake),
    line(basemap.interstate, roads, 1.3),
  ];
  L.layerGroup(layers, { attribution: basemap.credit }).addTo(map);

  // Towns come largest first, and each is named if it is clear of those before it.
  const names = L.layerGroup().addTo(map);
  function nameTowns() {
    names.clearLayers();
    const view = map.getBounds();
    const taken = [];
    for (const [name, ...place] of basemap.towns) {
      if (!view.contains(place)) continue;
      const point = map.latLngToContainerPoint(place);
      if (taken.some((other) => other.distanceTo(point) < 110)) continue;
      const icon = L.divIcon({ className: "town", html: element("span", "", name), iconAnchor: [2, 7] });
      L.marker(place, { icon, pane: "towns", interactive: false, keyboard: false }).addTo(names);
      taken.push(point);
      if (taken.length === 24) break;
    }
  }
  map.on("moveend", nameTowns);
  nameTowns();
}

