// What an operator with a token can do. Each change of the orbit is confirmed first.

import { plottedValue } from "./histories.js";
import { spanWords } from "./panels.js";
import { askPatiently, hasToken, offerToken, post, route } from "./service.js";
import { byId, counted, date, element, iso, milliseconds, words } from "./text.js";

const MOST_ROWS = 50_000;
const MOST_EDITS = 50;
const dialog = byId("dialog");

/**
 * Shows a dialog until one of the `choices` has succeeded, which gives true, or it is cancelled. Each is a function of
 * what was typed into the `field`, under its button's label.
 */
function confirmed({ title, lines, field = null, choices = {} }) {
  const [input, label, buttons, problem] = ["typed", "typed-label", "choices", "problem"].map(byId);
  byId("question").textContent = title;
  byId("details").replaceChildren(...lines.map((line) => element("p", "", line)));
  label.parentNode.hidden = !field;
  label.textContent = field?.label ?? "";
  Object.assign(input, { type: field?.type ?? "text", value: "" });
  problem.textContent = "";
  buttons.replaceChildren(...Object.keys(choices).map((name) => element("button", "primary", name)));
  dialog.returnValue = "";
  dialog.showModal();
  dialog.firstElementChild.onsubmit = async (event) => {
    event.preventDefault();
    if (!event.submitter) return;
    buttons.inert = true;
    try {
      await choices[event.submitter.textContent](input.value.trim());
      dialog.close("done");
    } catch (error) {
      problem.textContent = `${words(error.message.slice(0, 1))}${error.message.slice(1)}.`;
    }
    buttons.inert = false;
  };
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "done"), { once: true }));
}

byId("cancel").addEventListener("click", () => dialog.close());

export const askForToken = () => confirmed({
  title: "The service's token",
  lines: ["It is DELTANAV_TOKEN, a line of the token file, or else in ~/.local/state/deltanav/token on the service's machine. This tab keeps it until it is closed."],
  field: { label: "Token", type: "password" },
  choices: { Unlock: offerToken },
});

const unrevised = ({ revision, type, ...record }) => record;

const ACTIONS = {
  accept: (spacecraft, { name, epoch }) => confirmed({
    title: `Accept the burn of ${spacecraft} at ${date(epoch)}?`,
    lines: ["It becomes a plan at that time. Its size is still estimated."],
    choices: { Accept: () => post(route(spacecraft, "maneuvers", name, "accept")) },
  }),
  dismiss: (spacecraft, { name, epoch }) => confirmed({
    title: `Dismiss the burn of ${spacecraft} at ${date(epoch)}?`,
    lines: ["The filter goes back, and must explain the data otherwise. If the burn still fits far better, the solution is degraded."],
    field: { label: "Reason" },
    choices: { Dismiss: (reason) => post(route(spacecraft, "maneuvers", name, "dismiss"), reason) },
  }),
  undismiss: (spacecraft, dismissal) => confirmed({
    title: `Let the filter find burns of ${spacecraft} again?`,
    lines: [spanWords(dismissal)],
    choices: { "Take back": () => post(route(spacecraft, "dismissals"), { ...unrevised(dismissal), cancelled: true }) },
  }),
  restore: (spacecraft, edit) => confirmed({
    title: `Restore these data of ${spacecraft}?`,
    lines: [spanWords(edit), "They still have to pass the gate."],
    choices: { Restore: () => post(route(spacecraft, "edits"), { ...unrevised(edit), action: "restore", reason: "" }) },
  }),
  async acknowledge(_, ids) {
    for (const id of ids) await post(`api/v1/events/${id}/acknowledge`);
  },
  edit: editSelection,
};

export async function act(action, spacecraft, subject) {
  try {
    if (hasToken() || (await askForToken())) await ACTIONS[action](spacecraft, subject);
  } catch (error) {
    await confirmed({ title: "That was not done", lines: [error.message] });
  }
}

/**
 * The edits that take the chosen rows. An edit names one of the mission's `stations`: of a baseline the second, which
 * other baselines are less likely to share. It ends before any other row of that station, such as one by another relay.
 */
export function runsOf(rows, isChosen, stations) {
  const namesOf = (row) => [...row.stations.split("/"), row.stations].filter((name) => stations.includes(name));
  const chosen = new Set(rows.filter(isChosen).map((row) => `${row.epoch} ${namesOf(row).at(-1)}`));
  const [runs, open] = [[], new Map()];
  for (const row of rows) {
    for (const station of new Set(namesOf(row))) {
      if (!chosen.has(`${row.epoch} ${station}`)) {
        open.delete(station);
        continue;
      }
      if (!open.has(station)) open.set(station, runs[runs.push({ station, epoch: row.epoch, links: new Set(), points: 0 }) - 1]);
      const run = open.get(station);
      Object.assign(run, { end: row.epoch, links: run.links.add(row.stations), points: run.points + 1 });
    }
  }
  return runs;
}

/** The chart may be thinned, so the box is laid over all the residuals of its span. */
async function editSelection(spacecraft, { type, measure, stations, box: { x, y, series } }) {
  const rows = await askPatiently(route(spacecraft, "residuals"), { type, start: iso(x[0]), stop: iso(x[1]), limit: MOST_ROWS });
  if (rows.length === MOST_ROWS) throw new Error(`The box spans over ${counted(MOST_ROWS, "point")}. Zoom in, or use deltanav edit.`);
  const inBox = (row) => {
    const value = plottedValue(type, measure, row);
    const shown = series.some(({ source }) => source.stations === row.stations && source.status === row.status);
    return shown && value !== null && y[0] <= value && value <= y[1] && milliseconds(row.epoch) >= x[0];
  };
  const offers = [["Exclude", false], ["Restore", true]]
    .map(([label, excluded]) => ({ label, runs: runsOf(rows, (row) => inBox(row) && (row.status === "excluded") === excluded, stations) }))
    .filter(({ runs }) => runs.length);
  if (!offers.length) return;
  if (offers.some(({ runs }) => runs.length > MOST_EDITS)) throw new Error(`Those points would take over ${MOST_EDITS} edits. Choose fewer, or the whole height of a span.`);

  const send = async (action, runs, reason) => {
    for (const run of runs) {
      await post(route(spacecraft, "edits"), { action, epoch: run.epoch, end: run.end, station: run.station, observable: type, reason });
    }
  };
  const total = (runs) => counted(runs.reduce((sum, run) => sum + run.points, 0), "point");
  const describe = (run) => `${[...run.links].join(", ")}: ${total([run])}, ${spanWords(run)}`;
  await confirmed({
    title: `${words(type)} of ${spacecraft}`,
    lines: offers.flatMap(({ runs }) => runs.map(describe)),
    field: { label: "Reason" },
    choices: Object.fromEntries(offers.map(({ label, runs }) => [`${label} ${total(runs)}`, (reason) => send(label.toLowerCase(), runs, reason)])),
  });
}
