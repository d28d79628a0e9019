"use strict";
// The server renders every page. This draws its charts, and brings it up to date in place.
const REFRESH_MS = 2000;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);
const sortings = new Map(); // by a table's label: its column and direction

function drawCharts() {
  for (const plot of all(".chart").filter((each) => each.drawnFrom !== each.dataset.chart)) {
    const isNew = !plot.drawnFrom;
    plot.drawnFrom = plot.dataset.chart;
    drawChart(plot, JSON.parse(plot.dataset.chart), Number(plot.dataset.height));
    if (isNew) plot.on("plotly_click", ({ points }) => points[0].customdata?.length && location.assign(points[0].customdata));
  }
}

function sortTable(region) {
  const [column, sign] = sortings.get(region.ariaLabel);
  const key = (row) => row.cells[column].dataset.value ?? row.cells[column].textContent;
  const order = (a, b) => (isNaN(a - b) ? isNaN(a) - isNaN(b) || a.localeCompare(b) : a - b);
  region.querySelector("tbody").append(...all("tbody tr", region).sort((a, b) => sign * order(key(a), key(b))));
  all("th", region).forEach((th, place) => { th.ariaSort = place !== column ? null : sign > 0 ? "ascending" : "descending"; });
}

function setInAddress(name, value) {
  const address = new URL(location);
  if (value) address.searchParams.set(name, value);
  else address.searchParams.delete(name);
  history.replaceState(null, "", address);
}

function showNoChoice(reason) {
  setText("choice", "nothing").removeAttribute("href");
  setText("choice-facts", reason);
  byId("choice-command").parentElement.parentElement.hidden = byId("choice-compare").hidden = true;
}

function showChoice() {
  if (!byId("chooser")) return;
  const { choices: listed, error } = byId("chooser").dataset;
  const choices = JSON.parse(listed);
  if (!choices.length) return showNoChoice(error || "No pipeline of this study is known to take that size.");
  const [slider, box] = [byId("budget"), byId("seconds")];
  const [least, most] = [choices[0].seconds / 2, choices.at(-1).seconds * 3].map((seconds) => Math.log10(Math.max(seconds, 1e-6)));
  const seconds = Number(new URL(location).searchParams.get("seconds") ?? (10 ** most).toPrecision(2));
  if (!(seconds > 0)) return showNoChoice("The seconds must be a positive number.");
  Object.assign(slider, { min: least.toFixed(2), max: most.toFixed(2), ariaValueText: `${seconds} seconds` });
  if (document.activeElement !== slider) slider.value = Math.log10(seconds);
  if (document.activeElement !== box) box.value = seconds;
  const choice = choices.findLast((each) => each.seconds <= seconds);
  if (!choice) return showNoChoice(`Nothing is that quick. The quickest is ${choices[0].pipeline}, with ${choices[0].facts}`);
  setText("choice", choice.pipeline).href = choice.runs;
  setText("choice-facts", choice.facts);
  setText("choice-command", choice.command ?? "").parentElement.parentElement.hidden = !choice.command;
  Object.assign(byId("choice-compare"), { href: choice.compare, hidden: false });
}

// Writing the same text again would undo a selection in it.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  return byId(id);
}

// Changes only what differs, so that zoom, focus and scrolling stay. Scripts own what is inside
// charts, and what is marked data-own.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  const isOwned = fresh.matches(".chart, [data-own]");
  for (const { name } of isOwned ? [] : [...old.attributes]) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !(isOwned && name === "class")) old.setAttribute(name, value);
  }
  if (isOwned) return;
  const children = [...fresh.childNodes];
  children.forEach((child, place) => {
    const present = old.childNodes[place];
    const kept = child.id ? [...old.children].find((each) => each.id === child.id) : !present?.id && present?.nodeName === child.nodeName && present;
    if ((kept || child) !== present) old.insertBefore(kept || child, present ?? null);
    if (kept) morph(kept, child);
  });
  while (old.childNodes.length > children.length) old.lastChild.remove();
}

let shownText = null;
async function refresh() {
  const address = location.href;
  const text = await fetch(address, { headers: { "X-Refresh": "1" } }).then((answer) => answer.text(), () => null);
  byId("offline").hidden = text !== null;
  if (text === null || text === shownText || address !== location.href) return;
  shownText = text;
  const main = new DOMParser().parseFromString(text, "text/html").getElementById("main");
  if (!main) return location.reload(); // the report, which has scripts of its own, is there now
  morph(byId("main"), main);
  all(".scroll").filter((region) => sortings.has(region.ariaLabel)).forEach(sortTable);
  drawCharts();
  showChoice();
}

async function keepCurrent() {
  if (!document.hidden) await refresh();
  setTimeout(keepCurrent, REFRESH_MS);
}

document.addEventListener("click", ({ target }) => {
  if (target.matches(".sort")) {
    const [region, heading] = [target.closest(".scroll"), target.closest("th")];
    sortings.set(region.ariaLabel, [heading.cellIndex, heading.ariaSort === "ascending" ? -1 : 1]);
    sortTable(region);
  } else if (target.matches(".download")) {
    downloadData(JSON.parse(target.closest("figure").querySelector(".chart").dataset.chart));
  } else if (target.dataset?.copy) {
    getSelection().selectAllChildren(byId(target.dataset.copy));
    navigator.clipboard.writeText(byId(target.dataset.copy).textContent).catch(() => {});
  }
});
document.addEventListener("input", ({ target }) => {
  if (target.id === "budget" || target.id === "seconds") {
    setInAddress("seconds", target.id === "seconds" ? target.value : Number((10 ** target.value).toPrecision(3)));
    showChoice();
  } else if (target.closest("[data-at-once]")) {
    setInAddress(target.name, target.value);
    refresh();
  }
});
drawCharts();
showChoice();
if (document.body.dataset.live) setTimeout(keepCurrent, REFRESH_MS);
