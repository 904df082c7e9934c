"use strict";

// Numbers in order of size, and text with "unit 9" before "unit 10".
const collator = new Intl.Collator("en", { numeric: true });

function sortValue(cell) {
  const text = cell.dataset.value ?? cell.textContent;
  if (text === "" || text === "-") return null;
  const number = Number(text);
  return Number.isNaN(number) ? text : number;
}

// A missing value comes last in either direction.
function compareValues(a, b, direction) {
  if (a === null || b === null) return (a === null) - (b === null);
  if (typeof a === "number" && typeof b === "number") return direction * (a - b);
  return direction * collator.compare(String(a), String(b));
}

function cardOf(row) {
  return row.dataset.card ? document.getElementById(row.dataset.card) : null;
}

// The cards follow the order of their rows.
function sortBy(table, heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction === 1 ? "ascending" : "descending");

  const body = table.tBodies[0];
  const entries = Array.from(body.rows, (row) => ({ row, value: sortValue(row.cells[heading.cellIndex]) }));
  entries.sort((a, b) => compareValues(a.value, b.value, direction));
  for (const { row } of entries) {
    body.append(row);
    const card = cardOf(row);
    card?.parentElement.append(card);
  }
}

function makeSortable(table) {
  for (const heading of table.tHead.rows[0].cells) {
    if (heading.classList.contains("fixed")) continue;
    // A button can be reached by keyboard.
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sortBy(table, heading));
  }
}

// The search goes by the start of words, and takes a number whole, so that "4" does not find unit 41.
function hasWord(row, word) {
  const words = Array.from(row.querySelectorAll("td:not(.number)"), (cell) => cell.textContent).join(" ");
  const escaped = word.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  const end = /\d$/.test(word) ? "(?![\\d%]|\\.\\d)" : "";
  return new RegExp(`(?<![\\p{L}\\d.])${escaped}${end}`, "iu").test(words);
}

// A menu's name is that of a row's data attribute, and so is a limit's `data-of`.
function passes(row, control) {
  if (control.type === "search") return control.value.trim().split(/\s+/).every((word) => hasWord(row, word));
  if (control.type !== "number") return row.dataset[control.name] === control.value;
  const value = parseFloat(row.dataset[control.dataset.of]);
  return control.dataset.end === "most" ? value <= control.valueAsNumber : value >= control.valueAsNumber;
}

function applyFilter(form, table) {
  const controls = Array.from(form.querySelectorAll("input, select")).filter((control) => control.value.trim() !== "");
  const rows = table.tBodies[0].rows;
  let shown = 0;
  for (const row of rows) {
    row.hidden = !controls.every((control) => passes(row, control));
    const card = cardOf(row);
    if (card) card.hidden = row.hidden;
    if (!row.hidden) shown += 1;
  }
  // A print has no controls, so this says what it is of.
  const terms = controls.map((control) => `${control.parentElement.firstChild.textContent.trim()} ${control.value}`);
  const filter = terms.length > 0 ? `: ${terms.join(", ")}` : "";
  form.querySelector("output").value = `${shown} of ${rows.length} units${filter}`;
}

document.querySelectorAll("table.sortable").forEach(makeSortable);

const units = document.getElementById("units");
const filter = document.getElementById("filter");
if (units && filter) {
  filter.hidden = false;
  for (const event of ["input", "change"]) filter.addEventListener(event, () => applyFilter(filter, units));
  filter.addEventListener("submit", (event) => event.preventDefault());
  // The controls are cleared only after this event.
  filter.addEventListener("reset", () => setTimeout(() => applyFilter(filter, units)));
  units.tBodies[0].addEventListener("click", (event) => {
    const card = event.target.closest("button") && cardOf(event.target.closest("tr"));
    card?.scrollIntoView({ block: "center" });
    card?.focus({ preventScroll: true });
  });
  applyFilter(filter, units);
}
