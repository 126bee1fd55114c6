"use strict";
// The charts of one region. Labels enter the page only as text nodes and attribute values.

const INK = "#1c2733", BLUE = "#0072b2", FAINT = "#e3e7eb";
const HEIGHT = 280, TOP = 10, BOTTOM = HEIGHT - 24, LEFT = 54, RIGHT = 18;

function filled(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, ...rest) => filled(document.createElement(tag), ...rest);
const svg = (tag, ...rest) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

const sum = (values) => values.reduce((a, b) => a + b, 0);
const exact = (value) =>
  (value + 0).toLocaleString("en", { maximumSignificantDigits: 12 }).replace("-", "\u2212");

function compact(value) {
  for (const [least, unit, name] of [[1e9, 1e9, "bn"], [1e6, 1e6, "M"], [1e4, 1e3, "k"]]) {
    if (Math.abs(value) >= least) return exact(value / unit) + name;
  }
  return exact(value);
}

/** Round numbers from low to high, about `count` of them and at least `least` apart. */
function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const found = [];
  for (let k = Math.ceil(low / gap); k * gap <= high; k++) found.push(k * gap);
  return found;
}

/** The range of some values with a margin, which is never empty. */
function range(values) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  if (high === low) return high ? [high - Math.abs(high) / 100, high + Math.abs(high) / 100] : [0, 1];
  return [low - (high - low) / 20, high + (high - low) / 20];
}

/** An empty chart with its axes; `x` and `y` place a value on it. */
function frame(width, across, up, xLabels, yLabels, upright = false) {
  const x = (v) => LEFT + ((v - across[0]) / (across[1] - across[0])) * (width - LEFT - RIGHT);
  const y = (v) => BOTTOM - ((v - up[0]) / (up[1] - up[0])) * (BOTTOM - TOP);
  const root = svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img" });
  const add = (...parts) => root.appendChild(svg(...parts));
  for (const [value, label] of xLabels) {
    if (upright) add("path", { d: `M${x(value)} ${TOP}V${BOTTOM}`, stroke: FAINT });
    add("text", { x: x(value), y: HEIGHT - 6, "text-anchor": "middle" }, label);
  }
  for (const [value, label] of yLabels) {
    if (!upright) add("path", { d: `M${LEFT} ${y(value)}H${width - RIGHT}`, stroke: FAINT });
    add("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, label);
  }
  add("path", { d: `M${LEFT} ${BOTTOM}H${width - RIGHT}`, stroke: "#8a949e" });
  const points = (xs, ys) => xs.map((value, k) => `${x(value)},${y(ys[k])}`).join(" ");
  return {
    root,
    line: (xs, ys, look) => add("polyline", { points: points(xs, ys), fill: "none", ...look }),
    area: (xs, ys, look) => add("polygon", { points: points(xs, ys), ...look }),
    box([x0, x1], [y0, y1], fill, tip) {
      const corners = points([x0, x1, x1, x0], [y0, y0, y1, y1]);
      add("polygon", { points: corners, fill }, svg("title", {}, tip));
    },
  };
}

function overYears(width, years, values) {
  const across = [years[0], years.at(-1)], up = range(values);
  const xLabels = ticks(...across, width / 75, 1).map((year) => [year, String(year)]);
  return frame(width, across, up, xLabels, ticks(...up, 6).map((v) => [v, compact(v)]));
}

const stroke = (colour, dash = "", width = 2.2) =>
  ({ stroke: colour, "stroke-dasharray": dash || "none", "stroke-width": width });
const lineKey = (label, look) => [label, svg("path", { d: "M0 5H24", ...look })];
const boxKey = (label, look) => [label, svg("path", { d: "M0 0H24V10H0z", ...look })];

// Each chart takes the data, a region's place and a width. It returns its title, its picture, the
// keys of its legend, and its numbers as named columns.

function pathChart({ years, path, bands = [], draws, past }, region, width) {
  const middle = path[0].values[region];
  const earlier = (past?.years ?? []).filter((_, k) => past.values[region][k] !== null);
  const counts = (past?.values[region] ?? []).filter((count) => count !== null);
  const chart = overYears(width, [...earlier, ...years],
    [...counts, ...middle, ...bands.flatMap((b) => b.values[region].flat())]);
  const columns = [["Year", years.map(String)], [draws ? "Median" : "Population", middle]];
  const keys = draws ? [lineKey(`Median of ${exact(draws)}`, stroke(BLUE))] : [];
  bands.forEach(({ label, values }, k) => {
    const [low, high] = values[region], back = (row) => [...row].reverse();
    chart.area([...years, ...back(years)], [...low, ...back(high)], { fill: BLUE, opacity: 0.18 });
    keys.push(boxKey(label, { fill: BLUE, opacity: 1 - 0.82 ** (bands.length - k) }));
    columns.push([label, low.map((value, j) => `${exact(value)} to ${exact(high[j])}`)]);
  });
  chart.line(years, middle, stroke(BLUE));
  if (counts.length) {
    chart.line(earlier, counts, stroke(INK));
    keys.unshift(lineKey("Counted", stroke(INK)), ...(draws ? [] : [lineKey("Projected", stroke(BLUE))]));
    const before = earlier.filter((year) => year < years[0]);
    const added = [before.map(String), counts.slice(0, before.length)];
    columns.forEach((column, k) => { column[1] = [...(added[k] ?? before.map(() => "")), ...column[1]]; });
    columns[1][0] = draws ? "Count, then median" : "Population";
  }
  return { title: "Population", chart, keys, columns };
}

function scenarioChart({ years, scenarios, draws }, region, width) {
  const chart = overYears(width, years, scenarios.flatMap((s) => s.values[region]));
  for (const s of scenarios) chart.line(years, s.values[region], stroke(s.colour, s.dash));
  return {
    title: draws ? "Median population by scenario" : "Population by scenario",
    chart,
    keys: scenarios.map((s) => lineKey(s.label, stroke(s.colour, s.dash))),
    columns: [["Year", years.map(String)], ...scenarios.map((s) => [s.label, s.values[region]])],
  };
}

function pyramidChart({ years, edges, sides, draws }, region, width) {
  const lows = edges.slice(0, -1), open = lows.at(-1), top = edges.at(-1);
  const groups = lows.map((low, k) =>
    low === open ? `${low}+` : edges[k + 1] - low > 1 ? `${low}\u2013${edges[k + 1] - 1}` : `${low}`);
  const widest = 1.04 * Math.max(...sides.flatMap((side) => side.values[region].flat())) || 1;
  const across = [sides.some((side) => side.sign < 0) ? -widest : 0, widest];
  const xLabels = ticks(...across, width / 70).map((v) => [v, compact(Math.abs(v))]);
  const ages = ticks(edges[0], open - (top - edges[0]) / 25, 9, 1).map((age) => [age, `${age}`]);
  ages.push([(open + top) / 2, `${open}+`]);
  const chart = frame(width, across, [edges[0], top], xLabels, ages, true);
  const columns = [["Age", groups]], keys = [], gap = lows.length < 40 ? 0.06 : 0;
  for (const { label, sign, colour, values } of sides) {
    const [first, last] = values[region], named = (year) => (label ? `${label}, ${year}` : `${year}`);
    lows.forEach((low, k) => {
      const inset = gap * (edges[k + 1] - low), tip = `${named(years.at(-1))}, ${groups[k]}`;
      chart.box([0, sign * last[k]], [low + inset, edges[k + 1] - inset], colour, `${tip}: ${exact(last[k])}`);
    });
    const widths = [0, ...first.flatMap((value) => [sign * value, sign * value]), 0];
    chart.line(widths, edges.flatMap((edge) => [edge, edge]), stroke(INK, "", 1.2));
    keys.push(boxKey(named(years.at(-1)), { fill: colour }));
    columns.push([named(years[0]), first], [named(years.at(-1)), last]);
  }
  keys.push(lineKey(`${years[0]}`, stroke(INK, "", 1.2)));
  return { title: `${draws ? "Mean population" : "Population"} by age`, chart, keys, columns };
}

function componentChart({ years, parts, draws }, region, width) {
  const starts = years.slice(0, -1), periods = starts.map((year, k) => `${year} to ${years[k + 1]}`);
  const total = (keep) => starts.map((_, k) => sum(parts.map((p) => p.values[region][k]).filter(keep)));
  const chart = overYears(width, years, [0, ...total((v) => v > 0), ...total((v) => v < 0)]);
  starts.forEach((year, k) => {
    const inset = 0.08 * (years[k + 1] - year), reached = [0, 0];
    for (const { label, colour, values } of parts) {
      const value = values[region][k], side = Number(value < 0), from = reached[side];
      reached[side] += value;
      const tip = `${label}, ${periods[k]}: ${exact(value)} a year`;
      chart.box([year + inset, years[k + 1] - inset], [from, reached[side]], colour, tip);
    }
  });
  chart.line([years[0], years.at(-1)], [0, 0], stroke(INK, "", 0.7));
  const net = total(() => true), middles = starts.map((year, k) => (year + years[k + 1]) / 2);
  if (net.length > 1) chart.line(middles, net, stroke(INK));
  else chart.line(years, [net[0], net[0]], stroke(INK));
  return {
    title: `${draws ? "Mean components" : "Components"} of change, people a year`,
    chart,
    keys: [...parts.map((p) => boxKey(p.label, { fill: p.colour })), lineKey("Net change", stroke(INK))],
    columns: [["Years", periods], ...parts.map((p) => [p.label, p.values[region]])],
  };
}

function numbersTable(columns) {
  const text = (cell) => (typeof cell === "number" ? exact(cell) : cell);
  const row = (label, k) => html("tr", {}, html("th", { scope: "row" }, label),
    ...columns.slice(1).map(([, cells]) => html("td", {}, text(cells[k]))));
  const head = html("tr", {}, ...columns.map(([heading]) => html("th", { scope: "col" }, heading)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...columns[0][1].map(row)));
}

/** Replace what `holder` shows by the charts of a region, each as wide as its card. */
function drawRegion(holder, data, region, name) {
  const kinds = [pathChart, data.sides.length && pyramidChart,
    data.parts?.length && componentChart, data.scenarios && scenarioChart].filter(Boolean);
  const cards = kinds.map(() => html("figure", { class: "card" }));
  holder.replaceChildren(...cards);
  const widths = cards.map((card) => Math.max(card.clientWidth - 30, 260));
  kinds.forEach((kind, k) => {
    const { title, chart, keys, columns } = kind(data, region, widths[k]);
    chart.root.setAttribute("aria-label", `${title}: ${name}. The numbers follow.`);
    const legend = keys.map(([label, mark]) =>
      html("li", {}, svg("svg", { viewBox: "0 0 24 10", "aria-hidden": "true" }, mark), label));
    const numbers = html("div", { class: "scroll long", tabindex: 0 }, numbersTable(columns));
    cards[k].append(html("h4", {}, title), chart.root, html("ul", { class: "legend" }, ...legend),
      html("details", {}, html("summary", {}, "Show the numbers"), numbers));
  });
}
