"use strict";
// Draws a chart of storage/report/chart.py. The report and the dashboard share this file.
const LOOKS = {
  points: { mode: "markers+text", size: 8 },
  line: { mode: "lines+markers", size: 6 },
  band: { mode: "lines" },
  steps: { mode: "lines", shape: "hv" },
  front: { mode: "lines+markers+text", shape: "hv", size: 9 },
};
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,6px", "12px,3px"];

// Users' text reaches Plotly only through here, as Plotly reads tags in it.
function plain(value) {
  if (typeof value !== "string") return value;
  return value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("\n", "<br>");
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
    mode: look.mode,
    marker: { color: series.colour, size: look.size, symbol: series.symbol },
    line: { color: series.colour, shape: look.shape, width: 1.6, dash: series.style === "steps" ? DASHES[index % 8] : "solid" },
    text: series.numbers,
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

// Drawing again keeps the zoom.
function drawChart(plot, chart, height = 450) {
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
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  return Plotly.react(plot, chart.series.flatMap((series, index) => traces(series, index, chart.y_limits.length > 0)), layout, { displaylogo: false, responsive: true, modeBarButtons: buttons });
}
