"use strict";
const REFRESH_MS = 10000;
const LONG_TEXT = 36; // characters, above which a cell may break anywhere
const byId = (id) => document.getElementById(id);
let data = JSON.parse(byId("data").textContent);

// Users' text reaches the page only through textContent.
function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function clear(parent) {
  parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  parent.replaceChildren();
}

function drawCharts(parent, charts) {
  clear(parent);
  const plots = charts.map(() => element("div"));
  parent.replaceChildren(...charts.map((chart, index) => {
    const figure = element("figure");
    figure.append(element("figcaption", chart.title), plots[index]);
    if (chart.data) {
      figure.append(Object.assign(element("button", "Download the data"), { onclick: () => downloadData(chart) }));
      figure.append(element("span", " Click a name to hide or show its line.", "quiet"));
    }
    return figure;
  }));
  charts.forEach((chart, index) => drawChart(plots[index], chart));
}

function cellText(name, value) {
  if (value === null || value === false) return "";
  if (value === true) return "yes";
  if (typeof value !== "number" || ["#", "runs", "instances", "points"].includes(name)) return String(value);
  return value < 0.01 ? value.toPrecision(3) : value.toFixed(4);
}

// With `shade`, the lower a number is among all in the table, the darker its cell.
function drawTable(parent, rows, shade = false, names = null) {
  if (!rows.length) return parent.replaceChildren(element("p", "None."));
  const table = element("table");
  const kind = (name) => (rows.some((row) => typeof row[name] === "number") ? "number" : "");
  names ??= Object.keys(rows[0]);
  const numbers = rows.flatMap(Object.values).filter((value) => typeof value === "number").sort((a, b) => b - a);
  table.insertRow().append(...names.map((name) => element("th", name, kind(name))));
  for (const row of rows) {
    table.insertRow().append(...names.map((name) => {
      const cell = element("td", cellText(name, row[name]), kind(name));
      if (cell.textContent.length > LONG_TEXT) cell.className = "long";
      if (shade && typeof row[name] === "number") {
        cell.style.background = `rgba(0, 114, 178, ${(0.4 * numbers.indexOf(row[name])) / numbers.length})`;
      }
      return cell;
    }));
  }
  parent.replaceChildren(table);
}

// A grid of storage/report/tables/grid.py, with a group of columns for each method.
function gridTable(grid) {
  const table = element("table", "", "results");
  const cellOf = (tag, cell, className) => {
    const made = element(tag, "", className);
    made.append(element(cell.is_bold ? "b" : "span", cell.text), element("sup", cell.mark));
    return made;
  };
  const opens = (index) => grid.columns[index].owner?.text !== grid.columns[index - 1]?.owner?.text;
  const kind = (index) => `${grid.columns[index].is_text ? "" : "number"} ${opens(index) ? "opens" : ""}`;
  const head = table.createTHead();
  const owners = head.insertRow();
  grid.columns.forEach(({ owner }, index) => {
    if (!owner) owners.append(element("th"));
    else if (opens(index)) owners.append(cellOf("th", owner, "opens owner"));
    else owners.lastChild.colSpan += 1;
  });
  head.insertRow().append(...grid.columns.map((column, index) => element("th", column.heading, kind(index))));
  for (const group of grid.groups) {
    const body = table.createTBody();
    for (const row of group) body.insertRow().append(...row.map((cell, index) => cellOf("td", cell, kind(index))));
  }
  return table;
}

function offer(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options.map((option) => new Option(option, option)));
  if (options.includes(chosen)) select.value = chosen;
}

const paragraphs = (texts, className) => texts.map((text) => element("p", text, className));

function drawOverview(title, overview) {
  const [quality, traces] = [element("div"), element("div")];
  byId("overviews").append(element("h2", title), quality, ...paragraphs(overview.notes, "quiet"));
  byId("overviews").append(traces, ...paragraphs([overview.set_up], "quiet"));
  drawCharts(quality, [overview.quality]);
  if (overview.traces) drawCharts(traces, [overview.traces]);
  for (const { caption, grid } of overview.tables) {
    const scrolled = element("div", "", "scroll");
    if (grid) scrolled.append(gridTable(grid));
    byId("overviews").append(element("p", caption), scrolled);
  }
  const charts = element("div", "", "grid");
  byId("overviews").append(charts);
  drawCharts(charts, overview.charts);
}

function drawAnswer(parent, name, study) {
  parent.append(element("h2", `Study: ${name}`), ...paragraphs(study.notes, "warning"));
  for (const block of study.answer) {
    const table = element("div", "", "scroll");
    parent.append(...paragraphs(block.lines), table);
    if (block.table.length) drawTable(table, block.table, false, block.columns);
  }
  if (!study.size_map) return;
  const [beside, map, key] = [element("div", "", "beside"), element("div"), element("div")];
  beside.append(map, key);
  parent.append(beside);
  drawCharts(map, [study.size_map.chart]);
  drawTable(key, study.size_map.key);
}

// A study's answer opens the report. Its details follow below, as does a contender's own answer.
function drawStudies() {
  clear(byId("answers"));
  clear(byId("studies"));
  for (const [name, study] of Object.entries(data.studies)) {
    drawAnswer(byId(study.is_contender ? "studies" : "answers"), name, study);
    if (!study.tested.length) continue;
    const [table, grid] = [element("div", "", "scroll"), element("div", "", "grid")];
    byId("studies").append(element("h2", `The trials of ${name}`), table, grid);
    drawTable(table, study.tested);
    drawCharts(grid, study.charts);
  }
}

// They are drawn again only if they have changed, so that hidden lines stay hidden.
let shownOverviews = "";
function drawOverviews() {
  const metric = byId("metric").value;
  const overviews = Object.entries(data.comparisons).map(([name, overview]) => [`Contenders: ${name}`, overview]);
  if (data.sections[metric].overview) overviews.push([`Methods: ${metric}`, data.sections[metric].overview]);
  if (JSON.stringify(overviews) === shownOverviews) return;
  shownOverviews = JSON.stringify(overviews);
  clear(byId("overviews"));
  overviews.forEach(([title, overview]) => drawOverview(title, overview));
}

function drawSweeps() {
  drawOverviews();
  const section = data.sections[byId("metric").value];
  offer(byId("size"), ["all", ...Object.keys(section.views).filter((size) => size !== "all")]);
  const view = section.views[byId("size").value];
  byId("by-size").hidden = !section.size_map;
  drawCharts(byId("map"), section.size_map ? [section.size_map.chart] : []);
  drawTable(byId("map-key"), section.size_map?.key ?? []);
  byId("note").textContent = view.note;
  drawCharts(byId("pareto"), view.pareto ? [view.pareto] : []);
  byId("matrix").parentElement.hidden = !view.matrix.length;
  byId("charts").parentElement.hidden = !view.charts.length && !section.charts.length;
  drawTable(byId("front"), view.front);
  drawTable(byId("matrix"), view.matrix, true);
  drawCharts(byId("charts"), [...view.charts, ...section.charts]);
}

function drawAll() {
  const scrolled = window.scrollY;
  offer(byId("metric"), Object.keys(data.sections));
  byId("warnings").replaceChildren(...data.warnings.map((warning) => element("p", warning)));
  byId("empty").hidden = Boolean(byId("metric").value);
  if (byId("metric").value) drawSweeps();
  drawStudies();
  drawTable(byId("failures"), data.failures);
  drawTable(byId("provenance"), data.provenance);
  window.scrollTo(0, scrolled);
}

async function refresh() {
  const fresh = await fetch(`/report/data${location.search}`).then((response) => response.json()).catch(() => data);
  if (fresh.sections && JSON.stringify(fresh) !== JSON.stringify(data)) {
    data = fresh;
    drawAll();
  }
  setTimeout(refresh, REFRESH_MS);
}

byId("metric").onchange = byId("size").onchange = drawSweeps;
drawAll();
if (byId("data").dataset.live === "True") setTimeout(refresh, REFRESH_MS);
