"use strict";
// Names come from users' files, so they enter the page only as text nodes.
const data = JSON.parse(document.getElementById("stays").textContent);
const [policy, host, legend, chart, reading, coverage] =
  ["policy", "host", "legend", "timeline", "reading", "coverage"].map((id) => document.getElementById(id));
const colours = new Map(data.colours);
const shown = (number) => number.toLocaleString("en", { maximumSignificantDigits: 5 });

function add(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return chart.appendChild(element);
}

function listHosts() {
  const run = data.runs[policy.selectedIndex], before = host.value;
  host.replaceChildren(...Object.entries(run.hosts).map(([n, h]) => new Option(`${n} (${h.type})`, n)));
  if (before in run.hosts) host.value = before;
  coverage.textContent = run.note;
  draw();
}

function drawAxis(x, width, bottom) {
  const rough = data.end / Math.max(2, width / 110), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  for (let n = 0; n * step <= data.end; n++) {
    const at = x(n * step), anchor = n === 0 ? "start" : at > width - 30 ? "end" : "middle";
    add("line", { x1: at, x2: at, y1: 0, y2: bottom + 4 });
    add("text", { x: at, y: bottom + 18, "text-anchor": anchor }, `${shown(n * step)} ${data.unit}`);
  }
}

function draw() {
  const { stays, states } = data.runs[policy.selectedIndex].hosts[host.value] ?? { stays: [], states: [] };
  const bars = stays.map(([lane, start, end, type, vm, ended]) => ({
    lane: lane + (states.length ? 1 : 0), start, end,
    key: colours.has(type) ? type : "other sizes", colour: colours.get(type) ?? data.fallback,
    text: `VM ${vm} (${type})`, ended,
  })).concat(states.map(([state, start, end]) => ({
    lane: 0, start, end, key: `host ${state}`, colour: data.states[state], text: `Host ${state}`,
  })));
  const lanes = bars.reduce((most, bar) => Math.max(most, bar.lane + 1), 1);
  const width = chart.getBoundingClientRect().width || 900, pitch = Math.min(26, 340 / lanes);
  const bottom = lanes * pitch, x = (time) => (time / data.end) * width;
  chart.replaceChildren();
  chart.setAttribute("viewBox", `0 0 ${width} ${bottom + 24}`);
  drawAxis(x, width, bottom);
  for (const bar of bars) {
    const rect = add("rect", {
      x: x(bar.start), y: bottom - (bar.lane + 0.92) * pitch, height: 0.84 * pitch,
      width: Math.max(x(bar.end - bar.start) - 0.6, 0.6), rx: 2, fill: bar.colour,
    });
    rect.onpointerenter = rect.onclick = () => {
      const why = bar.ended ? ` (${bar.ended})` : "";
      reading.textContent = `${bar.text}: from ${shown(bar.start)} to ${shown(bar.end)} ${data.unit}${why}.`;
    };
  }
  legend.replaceChildren(...[...new Map(bars.map((bar) => [bar.key, bar.colour]))].sort().map(([key, colour]) => {
    const entry = document.createElement("span"), swatch = document.createElement("i");
    swatch.style.background = colour;
    entry.append(swatch, key);
    return entry;
  }));
  reading.textContent = `Host ${host.value}: ${shown(stays.length)} stay${stays.length === 1 ? "" : "s"}.`;
}

policy.append(...data.runs.map((run) => new Option(run.policy)));
policy.onchange = listHosts;
host.onchange = window.onresize = draw;
listHosts();
