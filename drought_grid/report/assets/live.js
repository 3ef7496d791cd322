// The live map, and what it says of the chosen cell. live.py describes its data.

function needText(live, counts, cell, cells, month, monthName) {
  const { need } = live, step = need.months.indexOf(month), size = need.horizons.length;
  if (step < 0 && month >= need.since) return `The rain needed before ${monthName(need.months[0])} is only in outlook.nc.`;
  if (step < 0) return `The rain needed is known from ${monthName(need.since)} on. The option “since” of outlook adds earlier months.`;
  const lines = need.horizons.map((horizon, h) => {
    const [amount, odds] = [0, 1].map((row) => counts[((2 * step + row) * size + h) * cells + cell]);
    const within = `Within ${horizon} month${horizon > 1 ? "s" : ""}: `, share = upTo(odds, need.values) / 100;
    if (!(amount >= 0)) return amount < 0 ? `${within}out of reach` : "";
    const percent = share <= 0.01 ? "under 1%" : share > 0.99 ? "over 99%" : `${rounded(odds, need.values)}%`;
    const word = need.words.find(([, top]) => share <= top)?.[0];
    return `${within}${rounded(amount, need.values).toLocaleString("en")} mm${word ? `, ${word} (${percent})` : ""}`;
  }).filter(Boolean);
  return lines.length ? [`The rain needed to ${need.aim}:`, ...lines].join("\n") : "There is no Palmer dry spell to end here.";
}

function indexBars(live, years, values) {
  const bars = (side, colour) => ({ kind: "bars", x: years, y: values.map((v) => side(v, 0)), base: 0, width: 1 / 12, colour });
  return [bars(Math.min, live.colours.dry), bars(Math.max, live.colours.wet)];
}

function panelOverTime(marks, label, [low, high]) {
  const values = marks.flatMap((mark) => [mark.y, mark.base]).flat().filter(Number.isFinite);
  const bottom = Math.min(0, ...values), top = Math.max(1, ...values), margin = 0.04 * (top - bottom);
  const y = { label, low: bottom - margin, high: top + margin, ticks: roundTicks(bottom, top, 5) };
  return { x: { low, high, ticks: roundTicks(low, high, 10, 1) }, y, marks };
}

function historyPanel(live, layer, values, step) {
  const years = live.months.map((month) => (month + 0.5) / 12), ends = [years[0] - 1 / 24, years.at(-1) + 1 / 24];
  const level = { kind: "dashes", x: ends, y: [layer.level, layer.level], base: 0, colour: "#444444" };
  const panel = panelOverTime([...indexBars(live, years, values), level], layer.units || layer.label, ends);
  panel.marks.push({ kind: "line", x: [years[step], years[step]], y: [panel.y.low, panel.y.high], base: 0, colour: "#d0117a" });
  return panel;
}

function fanPanel(live, counts, cell, cells, step) {
  const { fan } = live, leads = fan.leads.length, rows = fan.past + 3 * leads, start = fan.months[step];
  const row = (first, size) => range(size).map((i) => rounded(counts[(step * rows + first + i) * cells + cell], fan.values));
  const past = row(0, fan.past), before = range(fan.past).map((i) => (start - fan.past + i + 1.5) / 12);
  const x = [0, ...fan.leads].map((lead) => (start + lead + 0.5) / 12);
  const [low, middle, high] = range(3).map((level) => [past.at(-1), ...row(fan.past + level * leads, leads)]);
  const marks = [
    { kind: "band", x, y: high, base: low, colour: fan.colours[0] },
    ...indexBars(live, before, past),
    { kind: "curve", x, y: middle, base: 0, colour: fan.colours[1] },
  ];
  const panel = panelOverTime(marks, fan.label, [before[0] - 1 / 24, x.at(-1) + 1 / 24]);
  const months = range(fan.past + fan.leads.at(-1)).map((i) => start - fan.past + 1 + i).filter((month) => month % 6 === 0);
  panel.x.ticks = months.map((month) => [(month + 0.5) / 12, `${live.monthNames[month % 12].slice(0, 3)} ${Math.floor(month / 12)}`]);
  return { ...panel, note: Number.isNaN(middle[1]) ? "no value" : "" };
}

async function showLive(live, base) {
  const canvas = byId("map"), picker = byId("month"), choice = byId("index"), { pixels } = live;
  const [source, names, needs, fans] = await Promise.all([
    numbersOf(live.source), textOf(live.names), live.need && numbersOf(live.need.values), live.fan && numbersOf(live.fan.values),
  ]);
  const monthName = (month) => `${live.monthNames[month % 12]} ${Math.floor(month / 12)}`;
  let layer, counts, cell = live.start, spot = source.indexOf(cell);  // the spot is a pixel or a station

  const countAt = (place, step = +picker.value) => counts[step * names.length + place];
  const classOf = (count) => layer.scale.bounds.filter((bound) => upTo(count, layer.values) > bound).length;
  function readout(place) {
    const when = monthName(live.months[picker.value]), count = countAt(place);
    if (Number.isNaN(place)) return `No data here · ${when}`;
    const sites = live.sites.filter((site) => site[1] === place && site[0] !== names[place]).map(([name]) => name);
    const value = `${rounded(count, layer.values).toFixed(layer.values.digits)} ${layer.units}`.trim();
    const words = layer.level === null ? "" : `, ${layer.scale.labels[classOf(count)].split(" (")[0]}`;
    const said = Number.isNaN(count) ? "no value" : value + words;
    return [...sites.slice(0, 3), names[place], when, `${layer.label}: ${said}`].filter(Boolean).join(" · ");
  }
  function position() {
    if (spot < 0) return base.sites.find(([name]) => live.sites.some((site) => site[0] === name && site[1] === cell))?.slice(1);
    if (!pixels) return base.points[spot];
    const across = ((spot % pixels.width) + 0.5) / pixels.width, down = (Math.floor(spot / pixels.width) + 0.5) / pixels.height;
    return [across * pixels.far[0], down * pixels.far[1]];
  }

  function draw() {
    const step = +picker.value, month = live.months[step];
    const colours = range(names.length).map((place) => countAt(place, step))
      .map((count) => (Number.isNaN(count) ? live.colours.none : layer.scale.colours[classOf(count)]));
    const blank = pixels && base.lines.length ? live.colours.none : undefined;
    drawMap(canvas, base, { pixels, colourOf: (i) => colours[source[i]] ?? blank, chosen: position() });
    picker.setAttribute("aria-valuetext", monthName(month));
    byId("shown").textContent = `${layer.label}, ${monthName(month)}`;
    byId("cell").textContent = readout(cell);
    const known = !Number.isNaN(countAt(cell));
    byId("need").textContent = live.need && known ? needText(live, needs, cell, names.length, month, monthName) : "";
    const values = live.months.map((_, i) => rounded(countAt(cell, i), layer.values));
    byId("history-title").textContent = `The record at ${live.sites.find((site) => site[1] === cell)?.[0] || names[cell] || "this place"}`;
    drawPanel(byId("history"), historyPanel(live, layer, values, step), 170);
    if (live.fan) {
      const issued = live.fan.months.includes(month) ? live.fan.months.indexOf(month) : live.fan.months.length - 1;
      byId("fan-title").textContent = `Where it may go after ${monthName(live.fan.months[issued])} (${live.fan.share} of outcomes shaded)`;
      drawPanel(byId("fan"), fanPanel(live, fans, cell, names.length, issued), 170);
    }
  }

  async function openLayer() {
    const wanted = live.layers.find((own) => own.name === choice.value), numbers = await numbersOf(wanted.values);
    if (wanted.name !== choice.value) return;
    [layer, counts] = [wanted, numbers];
    const keys = [...layer.scale.labels.map((label, i) => [label, layer.scale.colours[i]]), ["no value", live.colours.none]];
    byId("legend").replaceChildren(...keys.map(([label, colour]) => {
      const item = document.createElement("li"), swatch = document.createElement("i");
      swatch.style.color = colour;
      item.append(swatch, label);
      return item;
    }));
    draw();
  }
  function choose(to, place = source[to]) {
    [spot, cell] = [to, place];
    draw();
  }
  function moved(across, down) {
    if (!pixels) return (Math.max(spot, 0) + (across + down) * live.step + source.length) % source.length;
    const within = (value, size) => Math.max(Math.min(value, size - 1), 0), from = Math.max(spot, 0);
    return within(Math.floor(from / pixels.width) + down, pixels.height) * pixels.width + within((from % pixels.width) + across, pixels.width);
  }

  await openLayer();
  choice.onchange = openLayer;
  picker.oninput = picker.onchange = draw;
  canvas.onclick = (event) => choose(under(event, base, live));
  canvas.onkeydown = (event) => {
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const months = { PageUp: -1, PageDown: 1 }[event.key], stride = event.shiftKey ? 12 : 1;
    if (!move && !months) return;
    event.preventDefault();
    if (months) picker.value = +picker.value + months * stride;
    move ? choose(moved(move[0] * stride, move[1] * stride)) : draw();
  };
  for (const button of document.querySelectorAll("[data-site]")) {
    const place = live.sites[button.dataset.site][1];
    button.onclick = () => choose(source.indexOf(place), place);
  }
  for (const button of document.querySelectorAll("[data-months]")) {
    button.onclick = () => { picker.value = +picker.value + +button.dataset.months; draw(); };
  }
  addTip(canvas, (event) => readout(source[under(event, base, live)]));
  whenSized(canvas.parentElement, draw);
}
