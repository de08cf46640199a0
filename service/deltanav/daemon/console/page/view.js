// What the operator has chosen to see. It is all in the address, so a view can be sent, and Back undoes a zoom.

import { byId, date, iso, milliseconds } from "./text.js";

const HOUR_MS = 3_600_000;
const [EARLIEST, LATEST] = [Date.UTC(1972, 0, 2), Date.UTC(2199, 0)];
const SHORTEST_MS = 10_000;
const controls = [...document.querySelectorAll("[data-choice]")];

/** A control's first value is its default. */
export function chosen() {
  const query = new URLSearchParams(location.hash.slice(1));
  const view = { fleet: query.has("fleet"), spacecraft: query.get("spacecraft") };
  for (const control of controls) {
    const values = [...control.children].map((own) => own.value);
    const wanted = query.get(control.dataset.choice);
    view[control.dataset.choice] = values.includes(wanted) ? wanted : (control.dataset.usual ?? values[0]);
  }
  const [start, stop] = ["start", "stop"].map((end) => Math.min(Math.max(milliseconds(query.get(end) ?? ""), EARLIEST), LATEST));
  return { ...view, dates: start < stop ? [start, stop] : null };
}

function choose(changes) {
  const query = new URLSearchParams(location.hash.slice(1));
  for (const [name, value] of Object.entries(changes)) value === null ? query.delete(name) : query.set(name, value);
  location.hash = query.toString().replaceAll("%3A", ":");
}

/** Null follows the newest data again. */
export function chooseDates(range) {
  const [start, stop] = range ? [range[0], Math.max(range[1], range[0] + SHORTEST_MS)].map((ms) => iso(ms).slice(0, 19)) : [null, null];
  choose({ start, stop });
}

/** The span to ask for. It ends with the data, not at the clock, because rehearsals send old dates. */
export function spanOf(view, status) {
  if (view.dates) return view.dates;
  if (view.hours === "all") return [EARLIEST, LATEST];
  const newest = status.solution ? milliseconds(status.solution.epoch) : Date.now();
  return [newest - view.hours * HOUR_MS, newest + view.hours * HOUR_MS];
}

export function showChoices(view) {
  for (const control of controls) {
    const value = control.dataset.choice === "hours" && view.dates ? null : view[control.dataset.choice];
    for (const own of control.children) own.setAttribute("aria-pressed", own.value === value);
  }
  for (const part of document.querySelectorAll("[data-tab]")) part.hidden = part.dataset.tab !== view.tab;
}

export function showDates(range) {
  if (byId("dates").contains(document.activeElement)) return;
  [byId("start").value, byId("stop").value] = range.map((ms) => date(iso(ms)));
}

for (const control of controls) {
  control.addEventListener("click", ({ target }) => {
    const name = control.dataset.choice;
    if (target.value) choose({ [name]: target.value, ...(name === "hours" ? { start: null, stop: null } : {}) });
  });
}

byId("dates").addEventListener("input", ({ currentTarget }) => [...currentTarget.elements].forEach((own) => own.setCustomValidity("")));
byId("dates").addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = [byId("start"), byId("stop")];
  const range = fields.map((field) => milliseconds(field.value));
  fields.forEach((field, end) => field.setCustomValidity(Number.isNaN(range[end]) ? "Give a UTC date such as 2023-02-05 06:00 or 2023-036" : ""));
  if (range[1] <= range[0]) fields[1].setCustomValidity("The end must come after the start");
  if (event.currentTarget.reportValidity()) chooseDates(range);
});
