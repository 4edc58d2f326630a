"use strict";
// This script shows the chosen host, from the data that picker.py packs.
// Names come from users' files, so they enter the page only as text nodes.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("stays").textContent);
const [policySelect, hostSelect, chart, reading] = ["policy", "host", "timeline", "reading"].map(element);
const [unitName, unitSeconds] = data.unit;

const PIXELS_PER_TICK = data.start === null ? 110 : 150;
const TALLEST_LANE = 26;
const TALLEST_CHART = 340;
const SHORTEST_DRAG = 6;
const BEGINNINGS = { initial: "there at the start", recovery: "placed after a failure", migration: "moved in" };
const ENDINGS = { running: "still running", failure: "its host failed", migration: "moved out", cancelled: "its move here was cancelled" };

let run = null; // The chosen policy's columns.
let bars = []; // The chosen host's stays and states.
let view = [0, data.end]; // The times that the timeline spans.

// Unpacking.

const unpackedRuns = new Map();

async function unpack(entry) {
  const columns = {};
  for (const [name, index] of Object.entries(entry.columns)) {
    const bytes = Uint8Array.from(atob(data.columns[index]), (character) => character.charCodeAt(0));
    const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    columns[name] = await new Response(text).json();
  }
  for (const differences of [columns.start, columns.stateStart, columns.vmNumber ?? []]) {
    for (let row = 1; row < differences.length; row++) differences[row] += differences[row - 1];
  }
  return columns;
}

// Return a bar for each stay and each period of a state. The states take the lowest lane.
function barsOf(host) {
  const rowsOf = (hosts) => hosts.flatMap((each, row) => (each === host ? [row] : []));
  const states = rowsOf(run.stateHost).map((row) => {
    const [state, colour] = data.states[run.state[row]];
    const start = run.stateStart[row] * data.tick;
    const end = start + run.stateLength[row] * data.tick;
    return { lane: 0, start, end, colour, group: `host ${state}`, name: `Host ${state}`, details: [] };
  });
  const laneEnds = states.length ? [Infinity] : [];
  const divisions = Object.keys(run).filter((name) => name.startsWith("part "));
  const stays = rowsOf(run.host).map((row) => {
    const [type, colour] = data.types[run.type[row]];
    const [first, last] = [run.start[row], run.start[row] + run.length[row]];
    const freeLane = laneEnds.findIndex((end) => end <= first);
    const lane = freeLane < 0 ? laneEnds.length : freeLane;
    laneEnds[lane] = last;
    const vm = (run.vmName ?? run.vmNumber)[row];
    const parts = divisions.filter((name) => run[name][row].length).map((name) => `${name.slice(5)} ${run[name][row].join(", ")}`);
    const causes = [BEGINNINGS[data.began[run.began[row]]], ENDINGS[data.ended[run.ended[row]]]];
    return {
      lane, vm, type, parts, start: first * data.tick, end: last * data.tick,
      colour: colour ?? data.fallback,
      group: colour ? type : "other sizes",
      name: `VM ${vm} (${type})`,
      details: [...parts, ...causes.filter(Boolean)],
    };
  });
  return stays.concat(states);
}

// Choosing.

// List the hosts of the chosen policy, and show the wanted one if the page holds it.
async function showPolicy(wantedHost) {
  const entry = data.runs[policySelect.selectedIndex];
  if (!unpackedRuns.has(entry)) unpackedRuns.set(entry, unpack(entry));
  hostSelect.disabled = true; // Until the columns are unpacked, it lists another policy's hosts.
  const columns = await unpackedRuns.get(entry);
  if (entry !== data.runs[policySelect.selectedIndex]) return; // Another was chosen meanwhile.
  run = columns;
  hostSelect.disabled = false;
  hostSelect.replaceChildren();
  for (const [number, name, type] of run.hosts) hostSelect.add(new Option(`${name} (${type})`, number));
  const isHeld = run.hosts.some(([number]) => number === wantedHost);
  if (isHeld) hostSelect.value = wantedHost;
  element("coverage").textContent = entry.note;
  showHost();
  if (wantedHost !== undefined && !isHeld) {
    const cause = entry.note ? "is not in this file" : "was never used under this policy";
    reading.prepend(`Host number ${wantedHost} ${cause}. `);
  }
}

function showHost() {
  const [number, name] = run.hosts[hostSelect.selectedIndex] ?? [-1, "none"];
  bars = barsOf(number);
  const stays = bars.filter((bar) => "vm" in bar).length;
  const noun = data.isStatic ? "VM" : "stay";
  reading.textContent = `Host ${name}: ${formatted(stays)} ${noun}${stays === 1 ? "" : "s"}.`;
  if (data.isStatic) listVms();
  else draw();
}

// A heat map says where its plot lies within its image, as shares of that, and how many hosts it spans.
function openHostOfMap(event) {
  const image = event.currentTarget;
  const map = JSON.parse(image.dataset.map);
  const [left, bottom, width, height] = image.currentSrc === image.src ? map.narrow : map.wide;
  const box = image.getBoundingClientRect();
  const across = ((event.clientX - box.left) / box.width - left) / width;
  const up = ((box.bottom - event.clientY) / box.height - bottom) / height;
  if (across < 0 || across > 1 || up < 0 || up >= 1) return;
  policySelect.selectedIndex = map.run;
  showPolicy(Math.floor((up * map.hosts) / map.hostsPerRow) * map.hostsPerRow);
  policySelect.closest("section").scrollIntoView();
}

// Drawing.

function listVms() {
  const body = element("vms").tBodies[0];
  body.replaceChildren();
  for (const bar of bars.filter((each) => "vm" in each)) {
    const row = body.insertRow();
    for (const text of [bar.vm, [bar.type, ...bar.parts].join("; ")]) {
      Object.assign(row.insertCell(), { className: "words", textContent: text });
    }
  }
}

function draw() {
  const [first, last] = view;
  const lanes = bars.reduce((most, bar) => Math.max(most, bar.lane + 1), 1);
  const laneHeight = Math.min(TALLEST_LANE, TALLEST_CHART / lanes);
  const bottom = lanes * laneHeight;
  const width = chart.getBoundingClientRect().width || 900;
  const toPixels = (time) => ((Math.min(Math.max(time, first), last) - first) / (last - first)) * width;

  chart.replaceChildren();
  chart.setAttribute("viewBox", `0 0 ${width} ${bottom + 24}`);
  drawAxis(toPixels, width, bottom);
  const visible = bars.filter((bar) => bar.end >= first && bar.start <= last);
  for (const bar of visible) {
    const rect = addShape("rect", {
      x: toPixels(bar.start),
      y: bottom - (bar.lane + 0.92) * laneHeight,
      height: 0.84 * laneHeight,
      // Neighbours keep a thin gap between them, and even the shortest stay can be seen.
      width: Math.max(toPixels(bar.end) - toPixels(bar.start) - 0.6, 0.6),
      rx: 2,
      fill: bar.colour,
    });
    rect.onpointerenter = rect.onclick = () => describe(bar);
  }
  drawLegend(visible);
  element("zoom-out").disabled = element("zoom-all").disabled = first <= 0 && last >= data.end;
  element("earlier").disabled = first <= 0;
  element("later").disabled = last >= data.end;
}

// Draw ticks whose step is 1, 2 or 5 times a power of ten, of a unit that suits the view.
function drawAxis(toPixels, width, bottom) {
  const roughStep = (view[1] - view[0]) / Math.max(2, width / PIXELS_PER_TICK);
  const unit = data.start === null ? unitSeconds : ([86400, 3600, 60].find((each) => each <= roughStep) ?? 1);
  const power = unit * 10 ** Math.floor(Math.log10(roughStep / unit));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= roughStep);
  for (let tick = Math.ceil(view[0] / step); tick * step <= view[1]; tick++) {
    const x = toPixels(tick * step);
    // A label at either edge is turned inwards, so that it is not cut off.
    let anchor = "middle";
    if (x < PIXELS_PER_TICK / 3) anchor = "start";
    else if (x > width - PIXELS_PER_TICK / 3) anchor = "end";
    addShape("line", { x1: x, x2: x, y1: 0, y2: bottom + 4 });
    addShape("text", { x, y: bottom + 18, "text-anchor": anchor }, instant(tick * step, step < 60));
  }
}

function drawLegend(visible) {
  const colourByGroup = new Map(visible.map((bar) => [bar.group, bar.colour]));
  element("legend").replaceChildren();
  for (const [group, colour] of [...colourByGroup].sort()) {
    const swatch = document.createElement("i");
    swatch.style.background = colour;
    const entry = document.createElement("span");
    entry.append(swatch, group);
    element("legend").append(entry);
  }
}

function describe(bar) {
  const zone = data.start === null ? "" : ` ${data.zone}`;
  const times = `from ${instant(bar.start, true)} to ${instant(bar.end, true)}${zone}`;
  reading.textContent = `${bar.name}: ${[times, ...bar.details].join("; ")}.`;
}

function addShape(tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return chart.appendChild(shape);
}

function instant(time, withSeconds) {
  if (data.start === null) return `${formatted(time / unitSeconds)} ${unitName}`;
  // Swedish dates have the order of ISO 8601.
  const style = { timeZone: data.zone, dateStyle: "short", timeStyle: withSeconds ? "medium" : "short" };
  return new Date(Math.round((data.start + time) * 1000)).toLocaleString("sv-SE", style);
}

function formatted(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 7 });
}

// Zooming.

// Show a span of time around a centre, as far as the run and the precision of its times allow.
function zoomTo(centre, span) {
  const length = Math.min(Math.max(span, 10 * data.tick), data.end);
  const first = Math.min(Math.max(centre - length / 2, 0), data.end - length);
  view = [first, first + length];
  draw();
}

function enableZoom() {
  const change = (factor, shift) => () => {
    const span = view[1] - view[0];
    zoomTo(view[0] + span * (0.5 + shift), span * factor);
  };
  element("zoom-in").onclick = change(0.5, 0);
  element("zoom-out").onclick = change(2, 0);
  element("earlier").onclick = change(1, -0.5);
  element("later").onclick = change(1, 0.5);
  element("zoom-all").onclick = chart.ondblclick = () => zoomTo(0, data.end);

  const pixelOf = (event) => event.clientX - chart.getBoundingClientRect().left;
  const timeAt = (x) => view[0] + (x / chart.getBoundingClientRect().width) * (view[1] - view[0]);
  chart.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // The plain wheel scrolls the page.
    event.preventDefault();
    const [time, factor] = [timeAt(pixelOf(event)), event.deltaY < 0 ? 0.8 : 1.25];
    zoomTo(time + ((view[0] + view[1]) / 2 - time) * factor, (view[1] - view[0]) * factor);
  };
  chart.onpointerdown = (down) => {
    const from = pixelOf(down);
    const band = addShape("path", { class: "selection" });
    window.onpointermove = (move) => band.setAttribute("d", `M${from},0H${pixelOf(move)}V9999H${from}`);
    window.onpointerup = window.onpointercancel = (up) => {
      window.onpointermove = window.onpointerup = window.onpointercancel = null;
      band.remove();
      if (up.type === "pointercancel" || Math.abs(pixelOf(up) - from) < SHORTEST_DRAG) return;
      const ends = [timeAt(from), timeAt(pixelOf(up))];
      zoomTo((ends[0] + ends[1]) / 2, Math.abs(ends[1] - ends[0]));
    };
  };
  window.onresize = () => run && draw();
}

policySelect.append(...data.runs.map((entry) => new Option(entry.policy)));
policySelect.onchange = () => showPolicy(hostSelect.value === "" ? undefined : Number(hostSelect.value));
hostSelect.onchange = showHost;
for (const image of document.querySelectorAll("img[data-map]")) image.onclick = openHostOfMap;
if (!data.isStatic) enableZoom();
showPolicy();
