"use strict";
// Draws a chart of storage/report/chart.py. The report and the dashboard share this file.
const LOOKS = {
  points: { mode: "markers+text", size: 8 },
  line: { mode: "lines+markers", size: 6 },
  thin: { mode: "lines", width: 0.7 },
  thick: { mode: "lines", width: 6 },
  band: { mode: "lines" },
  steps: { mode: "lines", shape: "hv" },
  front: { mode: "lines+markers+text", shape: "hv", size: 9 },
};
// The same patterns as in chart.py, in widths of the line.
const DASHES = [[], [4, 1.5], [1, 1.2], [5, 1.3, 1, 1.3], [8, 2], [4, 1.2, 1, 1.2, 1, 1.2], [2, 2], [1, 3]];
const PANEL_WIDTH = 330; // pixels, at least
const PANEL_HEIGHT = 300;
const BUTTONS = { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

// Users' text reaches Plotly only through here, as Plotly reads tags in it.
function plain(value) {
  if (typeof value !== "string") return value;
  return value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");
}

function dashesOf(series) {
  return DASHES[series.dash % DASHES.length].map((length) => `${2.5 * length}px`).join(",") || "solid";
}

function traces(series, index, isClipped) {
  const common = { name: plain(series.name), x: series.x.map(plain), y: series.y.map(plain), showlegend: Boolean(series.name) };
  if (series.style === "bars") {
    const pattern = { shape: index ? "/" : "", solidity: 0.6 };
    return [{ ...common, type: "bar", orientation: "h", marker: { color: series.colour, pattern } }];
  }
  if (series.style === "area") {
    const left = Math.floor(series.x.length / 4);
    const middle = { x: [Math.sqrt(series.x[left] * series.x.at(-1 - left))], y: [series.y[left]] };
    const area = { mode: "none", fill: "toself", fillcolor: `${series.colour}8c`, hoveron: "fills", hoverinfo: "text", text: plain(series.details[0]) };
    return [{ ...common, ...area }, { ...middle, mode: "text", text: series.numbers, textfont: { size: 15 }, hoverinfo: "skip", showlegend: false }];
  }
  const look = LOOKS[series.style];
  const main = {
    ...common,
    mode: series.style === "line" && series.numbers.length ? `${look.mode}+text` : look.mode,
    marker: { color: series.colour, size: look.size, symbol: series.symbol },
    line: { color: series.colour, shape: look.shape, width: look.width ?? 1.6, dash: series.style === "steps" ? dashesOf(series) : "solid" },
    text: series.numbers.map(plain),
    textposition: "bottom left",
    cliponaxis: isClipped,
    customdata: series.links,
    hovertext: series.details.length ? series.details.map(plain) : plain(series.name),
    hovertemplate: "%{hovertext}<br>%{x}, %{y}<extra></extra>",
  };
  if (series.style === "band") {
    const outline = { x: [...series.x, ...series.x.toReversed()], y: [...series.high, ...series.low.toReversed()] };
    return [{ ...outline, mode: "none", fill: "toself", fillcolor: `${series.colour}30`, hoverinfo: "skip", showlegend: false }, main];
  }
  if (series.low.length) {
    const apart = (ends) => ends.map((end, place) => (end === null ? 0 : Math.abs(end - series.y[place])));
    main.error_y = { array: apart(series.high), arrayminus: apart(series.low), color: series.colour, thickness: 1, width: 0 };
  }
  return [main];
}

function axis(title, log, values) {
  const decades = log && values.length ? Math.log10(values.reduce((a, b) => Math.max(a, b)) / values.reduce((a, b) => Math.min(a, b))) : 0;
  const scale = log ? { type: "log", dtick: decades > 2 ? 1 : "D2", tickformat: "~g" } : {};
  const kind = typeof values[0] === "string" ? { type: "category" } : {};
  return { title: { text: plain(title) }, automargin: true, zeroline: false, gridcolor: "#e4e9ee", ...scale, ...kind };
}

// A curve goes in steps, and its last point only carries it on to the edge.
function curveTraces(series, isFirstOfItsName) {
  const isCurve = series.style === "curve";
  const last = series.x.length - 1;
  const shape = isCurve ? "hv" : "linear";
  const number = series.panel ? series.panel + 1 : "";
  const common = { x: series.x, xaxis: `x${number}`, yaxis: `y${number}`, legendgroup: `line${series.dash}`, visible: series.is_hidden ? "legendonly" : true };
  const uid = `line${series.dash}panel${series.panel}`;
  const edge = { ...common, mode: "lines", line: { width: 0, shape }, hoverinfo: "skip", showlegend: false };
  const band = [{ ...edge, uid: `${uid}low`, y: series.low }, { ...edge, uid: `${uid}high`, y: series.high, fill: "tonexty", fillcolor: `${series.colour}29` }];
  const main = {
    ...common,
    uid,
    name: plain(series.name),
    y: series.y,
    mode: "lines+markers",
    showlegend: isFirstOfItsName,
    line: { color: series.colour, width: 2, shape, dash: dashesOf(series) },
    marker: { color: series.colour, symbol: series.symbol, size: 8, opacity: series.x.map((_, index) => Number(index === 0 || isCurve !== (index === last))), line: { width: 0 } },
    customdata: series.links,
    hovertext: series.details.map(plain),
    hovertemplate: "%{hovertext}<br>%{x:.3g} s, ratio %{y:.4f}<extra></extra>",
  };
  return [...(series.low.length ? band : []), main];
}

function drawPanels(plot, chart) {
  const count = chart.panels.length;
  const rows = Math.ceil(count / Math.max(1, Math.floor(plot.clientWidth / PANEL_WIDTH)));
  const columns = Math.ceil(count / rows);
  const layout = {
    height: 150 + rows * PANEL_HEIGHT,
    margin: { t: 64, r: 16, b: 48, l: 56 },
    grid: { rows, columns, pattern: "independent", xgap: 0.14, ygap: 0.28 },
    showlegend: true,
    legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" },
    annotations: [],
    hovermode: "closest",
    uirevision: chart.name,
  };
  chart.panels.forEach((text, index) => {
    const number = index ? index + 1 : "";
    const xTitle = index >= count - columns ? chart.x_title : "";
    layout[`xaxis${number}`] = { ...axis(xTitle, chart.log_x, chart.series.flatMap((series) => series.x)), matches: index ? "x" : undefined };
    layout[`yaxis${number}`] = axis(index % columns ? "" : chart.y_title, false, []);
    layout.annotations.push({ text, xref: `x${number} domain`, yref: `y${number} domain`, x: 0.5, y: 1, yanchor: "bottom", showarrow: false, font: { size: 14 } });
  });
  const isFirst = (series) => series === chart.series.find((other) => other.dash === series.dash);
  return Plotly.react(plot, chart.series.flatMap((series) => curveTraces(series, isFirst(series))), layout, BUTTONS);
}

function downloadData(chart) {
  const href = URL.createObjectURL(new Blob([chart.data], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${chart.name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// Drawing again keeps the zoom, and the lines that were hidden.
function drawChart(plot, chart, height = 450) {
  if (chart.panels.length) return drawPanels(plot, chart);
  const along = (name) => chart.series.flatMap((series) => series[name]);
  const [clipmin, clipmax] = chart.y_limits;
  const layout = {
    height,
    margin: { t: 28, r: 16, b: 48, l: 56 },
    xaxis: axis(chart.x_title, chart.log_x, along("x")),
    yaxis: { ...axis(chart.y_title, chart.log_y, along("y")), ...(chart.equal_axes ? { scaleanchor: "x" } : {}), autorangeoptions: { clipmin, clipmax } },
    showlegend: chart.series.filter((series) => series.name).length > 1,
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", font: { size: 11 } },
    shapes: chart.marks.map(([x]) => ({
      type: "line", x0: plain(x), x1: plain(x), yref: "paper", y0: 0, y1: 1, line: { width: 1, dash: "dot" },
    })),
    annotations: chart.marks.map(([x, text]) => ({
      text, x: chart.log_x ? Math.log10(x) : plain(x), yref: "paper", y: 1, yanchor: "bottom", showarrow: false, font: { size: 11 },
    })),
    hovermode: "closest",
    uirevision: chart.name,
  };
  return Plotly.react(plot, chart.series.flatMap((series, index) => traces(series, index, chart.y_limits.length > 0)), layout, BUTTONS);
}
