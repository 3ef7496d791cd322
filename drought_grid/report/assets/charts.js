// A panel of plot/chart.py, as SVG.

function svgNode(parent, name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function roundTicks(low, high, most, leastStep = 0) {
  const rough = Math.max((high - low) / most, leastStep), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((n) => n * power >= rough), first = Math.ceil(low / step);
  const ticks = range(Math.floor(high / step) - first + 1).map((i) => +((first + i) * step).toFixed(8));
  return ticks.map((tick) => [tick, String(tick)]);
}

function placer(axis, from, to) {
  const f = axis.log ? Math.log : (value) => value;
  return (value) => +(from + ((to - from) * (f(value) - f(axis.low))) / (f(axis.high) - f(axis.low))).toFixed(2);
}

function drawMark(svg, mark, x, y) {
  const base = (i) => (Array.isArray(mark.base) ? mark.base[i] : mark.base);
  const runs = [[]];  // of points without a gap
  mark.x.forEach((at, i) => {
    if ([at, mark.y[i], base(i)].every(Number.isFinite)) runs.at(-1).push(i);
    else if (runs.at(-1).length) runs.push([]);
  });
  const top = (i) => `${x(mark.x[i])} ${y(mark.y[i])}`, bottom = (i) => `${x(mark.x[i])} ${y(base(i))}`;
  const bar = (i) => `M${x(mark.x[i] - mark.width / 2)} ${y(base(i))}V${y(mark.y[i])}H${x(mark.x[i] + mark.width / 2)}V${y(base(i))}Z`;
  const paths = (outline) => runs.filter((run) => run.length).map(outline).join("");
  const fill = (d) => svgNode(svg, "path", { d, fill: mark.colour });
  const stroke = (d, width, more) => svgNode(svg, "path", { d, fill: "none", stroke: mark.colour, "stroke-width": width, ...more });
  const line = () => paths((run) => "M" + run.map(top).join("L"));
  const dots = (size) => stroke(paths((run) => run.map((i) => `M${top(i)}h0`).join("")), size, { "stroke-linecap": "round" });
  ({
    bars: () => fill(paths((run) => run.map(bar).join(""))),
    band: () => fill(paths((run) => `M${[...run.map(top), ...run.map(bottom).reverse()].join("L")}Z`)),
    line: () => stroke(line(), 1.6),
    dashes: () => stroke(line(), 1.2, { "stroke-dasharray": "5 3" }),
    curve: () => [stroke(line(), 1.8), dots(5)],
    dots: () => dots(8),
  })[mark.kind]();
}

function drawPanel(element, panel, height) {
  const width = element.clientWidth, left = 56, right = width - 16, top = 8;
  const bottom = height - (panel.x.label ? 40 : 22);
  element.replaceChildren();
  const svg = svgNode(element, "svg", { viewBox: `0 0 ${width} ${height}` });
  const x = placer(panel.x, left, right), y = placer(panel.y, bottom, top);
  const write = (text, at, more) => svgNode(svg, "text", { x: at[0], y: at[1], "text-anchor": "middle", ...more }, text);
  for (const [at, text] of panel.y.ticks) {
    svgNode(svg, "path", { d: `M${left} ${y(at)}H${right}`, stroke: "#e6e6e6" });
    write(text, [left - 5, y(at) + 4], { "text-anchor": "end" });
  }
  let free = 0;  // where the next label has room
  for (const [at, text] of panel.x.ticks) {
    const half = 3.6 * text.length + 2;
    svgNode(svg, "path", { d: `M${x(at)} ${bottom}v4`, stroke: "#777" });
    if (x(at) - half < free || x(at) + half > width + 4) continue;
    write(text, [x(at), bottom + 17]);
    free = x(at) + half;
  }
  for (const mark of panel.marks) drawMark(svg, mark, x, y);
  svgNode(svg, "path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: "#777", fill: "none" });
  write(panel.x.label ?? "", [(left + right) / 2, height - 5]);
  write(panel.y.label ?? "", [-(top + bottom) / 2, 11], { transform: "rotate(-90)" });
  write(panel.note ?? "", [(left + right) / 2, (top + bottom) / 2]);
}

async function showChart(figure, stored) {
  const panels = await textOf(stored.panels);
  figure.querySelectorAll(".panel").forEach((element, i) => {
    whenSized(element, () => drawPanel(element, panels[i], stored.height));
  });
}
