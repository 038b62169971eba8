// The Plotly charts. Passes and failures differ in shape as well as in colour, and only what is certified is gold.

import { fromUnit, isCategory, labelOf, number, withUnit } from "./numbers.js";

const CONFIG = { displayModeBar: false, responsive: true, showTips: false };

/** A colour of the style sheet, which follows the system's dark mode. */
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags and entities in its text. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const frame = (title) => ({ title: { text: title, standoff: 8 }, showgrid: false, zeroline: false, showline: true,
  mirror: true, linecolor: colour("edge"), ticks: "outside", tickcolor: colour("edge"), automargin: true });

function axis(parameter) {
  if (isCategory(parameter)) return { ...frame(plain(parameter.name)), type: "category" };
  const ends = [-0.012, 1.012].map((unit) => fromUnit(parameter, unit));
  const range = parameter.scale === "log" ? ends.map(Math.log10) : ends;
  const span = range[1] - range[0];
  const decades = parameter.scale === "log" && span > 2 ? { dtick: Math.ceil(span / 8) } : {};
  return { ...frame(plain(labelOf(parameter))), type: parameter.scale, range, exponentformat: "power", ...decades };
}

function draw(element, traces, layout) {
  const shared = { font: { family: "system-ui, sans-serif", color: colour("ink"), size: 13 }, hovermode: "closest",
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", showlegend: false,
    margin: { l: 44, r: 10, t: 10, b: 44 }, legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" } };
  return Plotly.react(element, traces, { ...shared, ...layout }, CONFIG);
}

const line = (name, x, y, dash) => ({ type: "scatter", mode: "lines", name, x, y, hoverinfo: "skip", line: { color: colour("ink"), width: 1.4, dash } });
const band = (x, lower, upper) => ({ type: "scatter", mode: "none", name: "95% interval", fill: "toself", fillcolor: colour("band"),
  hoverinfo: "skip", x: [...x, ...x.toReversed()], y: [...lower, ...upper.toReversed()] });
const targetLine = (target) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: target, y1: target, line: { color: colour("ink"), width: 1, dash: "dot" } });

function shading(title, x, y, z) {
  const colorbar = { title: { text: title, side: "right", font: { size: 12 } }, thickness: 10, len: 0.5, outlinecolor: colour("edge"), dtick: 0.5 };
  return { type: "heatmap", x, y, z, zmin: 0, zmax: 1, colorscale: [[0, colour("shade")], [1, colour("reliable")]], hoverinfo: "skip",
    colorbar, showscale: innerWidth > 600 };
}

/** Where one division of the grid ends and the next begins, with the two bounds. */
function edges(cells, name) {
  const spans = [...new Map(cells.map((cell) => cell.bounds[name])).entries()].sort((a, b) => a[0] - b[0]);
  const inner = spans.slice(1).map(([low], index) => (low + spans[index][1]) / 2);
  return { lows: spans.map(([low]) => low), at: [spans[0][0], ...inner, spans.at(-1)[1]] };
}

function cellTrace(cells, axes) {
  const [across, up] = axes.map((parameter) => edges(cells, parameter.name));
  const z = (up?.lows ?? [0]).map(() => []);
  for (const cell of cells) {
    const row = up ? up.lows.indexOf(cell.bounds[axes[1].name][0]) : 0;
    z[row][across.lows.indexOf(cell.bounds[axes[0].name][0])] = cell.mean;
  }
  return shading("cell's Beta mean", across.at, up?.at ?? [-0.1, 1.1], z);
}

function pointTrace(name, points, axes, parameters, height, marker) {
  const describe = (point) => [point.role, ...parameters.map((p) => plain(`${p.name} = ${withUnit(p, point.x[p.name])}`))];
  return { type: "scatter", mode: "markers", name, marker, showlegend: true, hoverinfo: "text", visible: points.length > 0,
    x: points.map((point) => point.x[axes[0].name]),
    y: points.map((point) => (axes[1] ? point.x[axes[1].name] : height)),
    hovertext: points.map((point) => describe(point).join("<br>")) };
}

/** Where several trials share a value, their success rate says more than their marks at 0 and 1. */
function rateTrace(trials, name) {
  const groups = [...Map.groupBy(trials.filter((trial) => trial.outcome !== null), (trial) => trial.x[name])].filter(([, own]) => own.length >= 5);
  const passes = (own) => own.filter((trial) => trial.outcome).length;
  return { type: "scatter", mode: "markers", name: "observed rate", visible: groups.length > 0, hoverinfo: "text",
    marker: { symbol: "diamond", color: colour("ink"), size: 8 }, x: groups.map(([value]) => value),
    y: groups.map(([, own]) => passes(own) / own.length), hovertext: groups.map(([, own]) => `${passes(own)} of ${own.length} passed`) };
}

function outlines({ intervals, polygons }, name, look) {
  const shapes = (intervals ?? []).map(([x0, x1]) => ({ type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", ...look }));
  const rings = (polygons ?? []).flatMap((polygon) => [polygon.exterior, ...polygon.holes]);
  const path = rings.map((ring) => `M${ring.map((vertex) => vertex.join(",")).join("L")}Z`).join("");
  if (path) shapes.push({ type: "path", path, fillrule: "evenodd", ...look });
  if (shapes.length) Object.assign(shapes[0], { name, showlegend: true });
  return shapes;
}

function setShapes(slice, box) {
  const stands = slice.status === "certified" && !slice.stale;
  const look = { fillcolor: colour(stands ? "set-fill" : "band"), line: { color: colour(stands ? "set-edge" : "edge"), width: 1.5 } };
  const shapes = outlines(slice, slice.stale ? "stale set" : stands ? "certified set" : "estimated set", look);
  const within = ([name, value]) => (typeof value === "string" ? box.bounds[name].includes(value)
    : box.bounds[name][0] <= value && value <= box.bounds[name][1]);
  if (slice.polygons?.length && box && box.basis !== "certified" && Object.entries(slice.fixed).every(within)) {
    const [[x0, x1], [y0, y1]] = slice.axes.map((name) => box.bounds[name]);
    shapes.push({ type: "rect", x0, x1, y0, y1, name: box.basis === "cautious" ? "cautious window" : "best-guess window", showlegend: true,
      line: { color: colour("ink"), width: 1.5, dash: "dash" } });
  }
  return shapes;
}

export function drawSpace(element, { experiment, axes, cells, trials, open, slice, estimate, box }) {
  const { parameters, target_probability: target } = experiment;
  const outcomes = (outcome) => trials.filter((trial) => trial.outcome === outcome);
  const [behind, shapes] = [cells.length ? [cellTrace(cells, axes)] : [], slice ? setShapes(slice, box) : []];
  const grid = estimate?.grid;
  if (grid && axes[1]) {
    behind.push({ ...shading("estimated success probability", grid.x, grid.y, grid.probability), zsmooth: "best" });
    shapes.push(...outlines(estimate.best, "best estimate", { line: { color: colour("ink"), width: 1.2 } }),
      ...outlines(estimate.cautious, "edges of the doubt", { line: { color: colour("quiet"), width: 1.2, dash: "dot" } }),
      ...outlines(estimate.possible, "", { line: { color: colour("quiet"), width: 1.2, dash: "dot" } })
        .map((shape) => ({ ...shape, name: "edges of the doubt", showlegend: !estimate.cautious.polygons.length })));
  } else if (grid) {
    behind.push(band(grid.x, grid.lower[0], grid.upper[0]), line("best estimate", grid.x, grid.probability[0], "solid"));
  }
  if (!axes[1]) {
    // Plotly cannot draw the axes of a chart that has a legend and no trace.
    behind.push({ ...line("", [axes[0].low], [target]), showlegend: false }, rateTrace(trials, axes[0].name));
    shapes.push({ ...targetLine(target), name: "target", showlegend: true });
  }
  return draw(element, [
    ...behind,
    pointTrace("pass", outcomes(1), axes, parameters, 1, { color: colour("pass"), size: 6, opacity: 0.85 }),
    pointTrace("fail", outcomes(0), axes, parameters, 0, { symbol: "x-thin", size: 6, line: { color: colour("fail"), width: 1.6 } }),
    pointTrace("open", open, axes, parameters, 0.5, { symbol: "diamond-open", color: colour("ink"), size: 12, line: { width: 2 } }),
  ], {
    xaxis: axis(axes[0]),
    yaxis: axes[1] ? axis(axes[1]) : { ...frame("success probability"), range: [-0.07, 1.07] },
    shapes,
    showlegend: true,
    uirevision: JSON.stringify(axes),
  });
}

export function drawProfile(element, parameter, { values, probability, lower, upper }, target) {
  const words = { type: "scatter", mode: "markers", x: values.map((value) => plain(`${value}`)), y: probability, hoverinfo: "skip",
    marker: { color: colour("ink"), size: 8 }, error_y: { array: upper.map((end, i) => end - probability[i]),
      arrayminus: lower.map((end, i) => probability[i] - end), symmetric: false, color: colour("quiet") } };
  return draw(element, isCategory(parameter) ? [words] : [band(values, lower, upper), line("", values, probability, "solid")], {
    xaxis: { ...axis(parameter), fixedrange: true }, yaxis: { ...frame(""), range: [-0.05, 1.05], dtick: 0.5, fixedrange: true },
    shapes: [targetLine(target)], margin: { l: 30, r: 8, t: 6, b: 40 } });
}

export function drawDoubt(element, history) {
  const trace = { ...line("", history.map((step) => step.trials), history.map((step) => step.in_doubt), "solid"), mode: "lines+markers" };
  return draw(element, [trace], { xaxis: { ...frame("trials"), rangemode: "tozero", fixedrange: true },
    yaxis: { ...frame("in doubt"), rangemode: "tozero", tickformat: ".0%", fixedrange: true } });
}

export function drawLoss(element, { evidence: { loss_curve: curve }, lambda }) {
  const trace = { type: "scatter", mode: "lines", line: { shape: "hv", color: colour("pass") }, hoverinfo: "text",
    x: curve.map((step) => step.lambda), y: curve.map((step) => step.loss),
    hovertext: curve.map((step) => `${step.n_included} calibration trials inside, ${step.n_failures} failed`) };
  const chosen = { type: "line", x0: lambda, x1: lambda, y0: 0, y1: 1, yref: "paper", showlegend: true,
    name: `chosen λ = ${number(lambda, 3)}`, line: { color: colour("ink"), width: 1.5, dash: "dash" } };
  return draw(element, [{ ...trace, showlegend: false }], {
    xaxis: frame("λ"), yaxis: frame("loss"), shapes: lambda < 0 ? [] : [chosen], showlegend: true });
}
