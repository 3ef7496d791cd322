// Maps on a canvas. Positions run from 0 to `base.frame`, across and down.

const TALLEST_MAP = 440, ROOMY_MAP = 450;  // pixels; a roomy map has names on it

async function openBasemap(stored) {
  const base = { ...stored, lines: [], zones: [], zoneNames: await textOf(stored.zoneNames) };
  const ringZones = await numbersOf(stored.ringZones);
  for (const { kind, stroke, xy } of stored.lines) {
    const numbers = await numbersOf(xy), size = numbers.length / 2, path = new Path2D();
    for (let i = 0, ring = 0, pen = "moveTo"; i < size; i++) {
      if (Number.isNaN(numbers[i])) { ring++; pen = "moveTo"; continue; }
      path[pen](numbers[i], numbers[size + i]);
      if (kind === "zones") (base.zones[ringZones[ring]] ??= new Path2D())[pen](numbers[i], numbers[size + i]);
      pen = "lineTo";
    }
    base.lines.push({ path, stroke });
  }
  if (stored.points) {
    const numbers = await numbersOf(stored.points), size = numbers.length / 2;
    base.points = range(size).map((i) => [numbers[i], numbers[size + i]]);
  }
  return base;
}

function pixelImage(pixels, colourOf) {
  const canvas = Object.assign(document.createElement("canvas"), { width: pixels.width, height: pixels.height });
  const image = new ImageData(pixels.width, pixels.height), view = new DataView(image.data.buffer), known = {};
  for (let i = 0; i < pixels.width * pixels.height; i++) {
    const colour = colourOf(i);
    if (colour) view.setUint32(4 * i, (known[colour] ??= parseInt(colour.slice(1) + "ff", 16)));
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// `colourOf` takes a zone if `ofZones`, or else one of the `pixels`, or else a station.
function drawMap(canvas, base, { pixels, colourOf, ofZones, chosen }) {
  canvas.style.maxWidth = `${(base.lines.length || base.aspect > 0.3 ? TALLEST_MAP : 60) / base.aspect}px`;
  const width = canvas.clientWidth, height = width * base.aspect, sharp = Math.max(devicePixelRatio, 2);
  Object.assign(canvas, { width: width * sharp, height: height * sharp });
  const pen = canvas.getContext("2d"), roomy = Math.max(width, 1.2 * height) >= ROOMY_MAP || canvas.id === "map";
  const scale = new DOMMatrix([width / base.frame, 0, 0, height / base.frame, 0, 0]);
  const placed = ([x, y]) => [x * scale.a, y * scale.d];
  const scaled = (path) => { const copy = new Path2D(); copy.addPath(path, scale); return copy; };
  const ring = (xy, radius, fill, edge, lineWidth) => {
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth });
    pen.beginPath(); pen.arc(...placed(xy), radius, 0, 7); pen.fill(); pen.stroke();
  };
  const taken = [];  // a name that would cover another is left out
  const write = (text, x, y, font, align) => {
    Object.assign(pen, { font: `${font} system-ui, sans-serif`, strokeStyle: "#fffc", fillStyle: "#222", lineWidth: 3 });
    const size = pen.measureText(text).width, left = Math.max(Math.min(x - align * size, width - size - 2), 2);
    if (y < 10 || taken.some(([l, r, b]) => left < r && left + size > l && Math.abs(y - b) < 12)) return;
    taken.push([left, left + size, y]);
    pen.strokeText(text, left, y); pen.fillText(text, left, y);
  };
  pen.scale(sharp, sharp);
  Object.assign(pen, { imageSmoothingEnabled: false, lineJoin: "round" });

  if (ofZones) base.zones.forEach((path, zone) => { pen.fillStyle = colourOf(zone); pen.fill(scaled(path), "evenodd"); });
  else if (pixels) pen.drawImage(pixelImage(pixels, colourOf), 0, 0, ...placed(pixels.far));
  for (const { path, stroke: [strokeStyle, points] } of base.lines) {
    const outline = scaled(path), lineWidth = points * (roomy ? 1.4 : 0.9);
    Object.assign(pen, { strokeStyle: "#fff8", lineWidth: 2.4 * lineWidth }).stroke(outline);
    Object.assign(pen, { strokeStyle, lineWidth }).stroke(outline);
  }
  if (!pixels && !ofZones) {
    const radius = Math.max(Math.min(width / Math.sqrt(base.points.length) / 7, 8), 2);
    base.points.forEach((xy, i) => colourOf(i) && ring(xy, radius, colourOf(i), "#333", 0.7));
  }
  for (const [, ...xy] of base.sites) ring(xy, roomy ? 3.5 : 2.5, "#000", "#fff", 1);
  if (roomy) {
    for (const [name, ...xy] of base.sites) write(name.slice(0, 40), placed(xy)[0] + 6, placed(xy)[1] - 5, "600 12px", 0);
    for (const [text, x] of base.ticks[0]) write(text, x * scale.a, height - 3, "10px", 0.5);
    for (const [text, y] of base.ticks[1]) write(text, 0, y * scale.d + 3, "10px", 0);
    for (const [name, ...xy] of base.countries) write(name, ...placed(xy), "italic 12px", 0.5);
  }
  if (chosen) { ring(chosen, 9, "#0000", "#fff", 5); ring(chosen, 9, "#0000", "#d0117a", 2.5); }
}

// The zone, pixel or station under the pointer, or -1.
function under(event, base, { pixels, ofZones }) {
  const box = event.target.getBoundingClientRect();
  const x = ((event.clientX - box.left) / box.width) * base.frame, y = ((event.clientY - box.top) / box.height) * base.frame;
  if (ofZones) {
    const pen = (under.pen ??= document.createElement("canvas").getContext("2d"));
    return base.zones.findLastIndex((path) => path && pen.isPointInPath(path, x, y, "evenodd"));
  }
  if (pixels) {
    const step = (share, size) => Math.max(Math.min(Math.floor(share * size), size - 1), 0);
    return step(y / pixels.far[1], pixels.height) * pixels.width + step(x / pixels.far[0], pixels.width);
  }
  const distances = base.points.map(([px, py]) => Math.hypot(px - x, (py - y) * base.aspect) || (Number.isNaN(px) ? Infinity : 0));
  return distances.reduce((best, distance, i) => (distance < distances[best] ? i : best), 0);
}

function addTip(canvas, textAt) {
  const tip = byId("tip");
  canvas.onpointerleave = () => (tip.hidden = true);
  canvas.onpointermove = (event) => {
    tip.textContent = textAt(event) ?? "";
    tip.hidden = !tip.textContent;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${event.clientY + 16}px`;
  };
}

function showMaps(figure, stored, base) {
  figure.querySelectorAll(".panel").forEach(async (element, panel) => {
    const classes = await numbersOf(stored.classes[panel]), canvas = element.appendChild(document.createElement("canvas"));
    const key = (i) => stored.keys[classes[i]] ?? [];
    const map = { pixels: base.pixels, ofZones: stored.ofZones, colourOf: (i) => key(i)[0] };
    whenSized(element, () => drawMap(canvas, base, map));
    addTip(canvas, (event) => {
      const i = under(event, base, map);
      return stored.ofZones && i >= 0 ? `${base.zoneNames[i]}: ${key(i)[1]}` : key(i)[1];
    });
  });
}
