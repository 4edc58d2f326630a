"use strict";
// This script draws the timeline of the chosen host, from the data that picker.py makes.
// Names come from users' files, so they enter the page only as text nodes.
const data = JSON.parse(document.getElementById("stays").textContent);
const policySelect = document.getElementById("policy");
const hostSelect = document.getElementById("host");
const legend = document.getElementById("legend");
const chart = document.getElementById("timeline");
const reading = document.getElementById("reading");
const coverage = document.getElementById("coverage");
const colours = new Map(data.colours);

const PIXELS_PER_TICK = 110;
const TALLEST_LANE = 26;
const TALLEST_CHART = 340;

// List the hosts of the chosen policy, and stay on the same host if that policy has it too.
function listHosts() {
  const run = data.runs[policySelect.selectedIndex];
  const previousHost = hostSelect.value;
  const options = Object.entries(run.hosts).map(([number, host]) => new Option(`${host.name} (${host.type})`, number));
  hostSelect.replaceChildren(...options);
  if (previousHost in run.hosts) hostSelect.value = previousHost;
  coverage.textContent = run.note;
  draw();
}

function draw() {
  const run = data.runs[policySelect.selectedIndex];
  const host = run.hosts[hostSelect.value] ?? { stays: [], states: [] };
  const bars = barsOf(host);
  const lanes = bars.reduce((most, bar) => Math.max(most, bar.lane + 1), 1);
  const laneHeight = Math.min(TALLEST_LANE, TALLEST_CHART / lanes);
  const bottom = lanes * laneHeight;
  const width = chart.getBoundingClientRect().width || 900;
  const toPixels = (time) => (time / data.end) * width;

  chart.replaceChildren();
  chart.setAttribute("viewBox", `0 0 ${width} ${bottom + 24}`);
  drawAxis(toPixels, width, bottom);
  for (const bar of bars) {
    const rect = addShape("rect", {
      x: toPixels(bar.start),
      y: bottom - (bar.lane + 0.92) * laneHeight,
      height: 0.84 * laneHeight,
      // Neighbours keep a thin gap between them, and even the shortest stay can be seen.
      width: Math.max(toPixels(bar.end - bar.start) - 0.6, 0.6),
      rx: 2,
      fill: bar.colour,
    });
    rect.onpointerenter = rect.onclick = () => describe(bar);
  }
  drawLegend(bars);
  const stays = host.stays.length;
  reading.textContent = `Host ${host.name ?? hostSelect.value}: ${formatted(stays)} stay${stays === 1 ? "" : "s"}.`;
}

// Return a bar for each stay and each period of a state. The states take the lowest lane.
function barsOf(host) {
  const firstVmLane = host.states.length ? 1 : 0;
  const stays = host.stays.map(([lane, start, end, type, vm, ended]) => ({
    lane: firstVmLane + lane, start, end, ended,
    group: colours.has(type) ? type : "other sizes",
    colour: colours.get(type) ?? data.fallback,
    text: `VM ${vm} (${type})`,
  }));
  const states = host.states.map(([state, start, end]) => ({
    lane: 0, start, end,
    group: `host ${state}`,
    colour: data.states[state],
    text: `Host ${state}`,
  }));
  return stays.concat(states);
}

// Draw ticks whose step is 1, 2 or 5 times a power of ten.
function drawAxis(toPixels, width, bottom) {
  const roughStep = data.end / Math.max(2, width / PIXELS_PER_TICK);
  const power = 10 ** Math.floor(Math.log10(roughStep));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= roughStep);
  for (let tick = 0; tick * step <= data.end; tick++) {
    const x = toPixels(tick * step);
    // A label at either edge is turned inwards, so that it is not cut off.
    let anchor = "middle";
    if (tick === 0) anchor = "start";
    else if (x > width - 30) anchor = "end";
    addShape("line", { x1: x, x2: x, y1: 0, y2: bottom + 4 });
    addShape("text", { x, y: bottom + 18, "text-anchor": anchor }, `${formatted(tick * step)} ${data.unit}`);
  }
}

function drawLegend(bars) {
  const colourByGroup = new Map(bars.map((bar) => [bar.group, bar.colour]));
  legend.replaceChildren();
  for (const [group, colour] of [...colourByGroup].sort()) {
    const swatch = document.createElement("i");
    swatch.style.background = colour;
    const entry = document.createElement("span");
    entry.append(swatch, group);
    legend.append(entry);
  }
}

function describe(bar) {
  const why = bar.ended ? ` (${bar.ended})` : "";
  reading.textContent = `${bar.text}: from ${formatted(bar.start)} to ${formatted(bar.end)} ${data.unit}${why}.`;
}

function addShape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return chart.appendChild(element);
}

function formatted(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 5 });
}

policySelect.append(...data.runs.map((run) => new Option(run.policy)));
policySelect.onchange = listHosts;
hostSelect.onchange = window.onresize = draw;
listHosts();
