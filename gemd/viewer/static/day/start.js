// Starting a survey: its name, what the operator should know first, and the Start button.

import { confirm } from "../controls/dialogs.js";
import { byId, changeWatcher, element, setAttributes, setList, setText } from "../dom.js";
import { fixed, timeOfDay } from "../format.js";
import { way } from "../model/earth.js";
import { toast } from "../panels/toast.js";

// The beam stands a pace or two from its anomaly. Further off, the name may be the wrong one.
const AT_ANOMALY_M = 5;

/** @param {Page<LiveSource>} page */
export function start(page) {
  const { source, site, plan } = page;
  const [button, box] = [byId("start", HTMLButtonElement), byId("name", HTMLInputElement)];
  const [daemonChanged, anomaliesChanged] = [changeWatcher(), changeWatcher()];
  let starting = false;
  box.value = plan.given.name;
  box.addEventListener("input", keepName);

  function keepName() {
    if (box.value !== plan.given.name) plan.change({ name: box.value });
  }

  async function begin() {
    const anomaly = site.anomalyNamed(box.value);
    const name = anomaly?.name ?? box.value.trim();
    const last = source.status.survey?.setup.anomaly;
    if (anomaly && (last === name || site.hasSurveyOf(name))) {
      const question = `${name} has been surveyed already. Survey it again?`;
      if (!(await confirm(question, "Survey it again"))) return;
    }
    const placed = await plan.placing(name);
    const setup = { ...plan.setup, ...placed.setup };
    // As an anomaly, a name that is not on the list is refused, and the nearest is offered.
    const listed = name && site.configured.length;
    if (listed || anomaly) setup.anomaly = name;
    await source.start({
      ...(name && !setup.anomaly ? { name } : {}),
      ...(Object.keys(setup).length ? { setup } : {}),
      ...source.ifUnderstood({ guided_null: true }),
    });
    box.value = "";
    plan.used();
    toast(placed.notes.join(" "), "warning");
  }

  button.onclick = async () => {
    starting = button.disabled = true;
    await begin().catch((error) => toast(error.message, "alarm"));
    starting = false;
  };
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // Or the same press would answer a question that Start asks.
    button.click();
  });

  async function askForAnomalies() {
    const reply = await source.command("anomalies").catch(() => null);
    site.configured = reply?.anomalies ?? site.configured;
  }

  return () => {
    keepName(); // The site view and Start also change it.
    const { status, mayControl } = source;
    const ready = Boolean(mayControl && status && !status.survey?.running);
    button.disabled = !ready || starting;
    byId("ready").hidden = !ready;
    if (mayControl && status && daemonChanged(status.run)) askForAnomalies();
    if (!ready) return;
    if (source.hasFolder) site.folder.keepFresh();
    if (anomaliesChanged(site.anomalies.length, site.configured)) {
      const options = site.anomalies.map(({ name }) => element("option", { value: name }));
      byId("anomalies").replaceChildren(...options);
      box.placeholder = `${options.length ? "Anomaly" : "Name"} (optional)`;
    }
    setList(
      byId("ready-notes"),
      [...setupNotes(page, box.value), ...testNotes(page)],
      () => element("li"),
      (item, [level, text]) => {
        setAttributes(item, { "data-level": level });
        setText(item, text);
      },
    );
  };
}

/** @param {Page<LiveSource>} page */
function* setupNotes({ source: { status }, site, plan }, name) {
  const { operator, ground_z_m: groundZM } = { ...status.project?.setup, ...plan.setup };
  const [origin, anomaly] = [plan.origin(status), site.anomalyNamed(name)];
  if (anomaly && status.navigation.gps) {
    const { distanceM, words } = way(status.navigation.gps, anomaly);
    const far = distanceM > AT_ANOMALY_M + 3 * (status.navigation.gps.sigma_m ?? 0);
    yield [far ? "warning" : "plain", `${anomaly.name} is ${words}`];
  }
  if (groundZM > 0)
    yield ["warning", "The ground is set above the cubes. Is a minus sign missing?"];
  if (origin) yield ["plain", `Place ${origin}`];
  // Without a head of gemd's own, the positions come with the readings.
  else if (status.transmitting !== null)
    yield ["warning", "This survey will have no place on the Earth. Give one in Set-up."];
  if (operator) yield ["plain", operator];
  if (groundZM !== undefined) yield ["plain", `Ground at ${fixed(groundZM, 2)} m`];
}

/** @param {Page<LiveSource>} page */
function* testNotes({ site }) {
  const [test] = site.testsToday;
  if (!site.listing.tests) return;
  if (!test) yield ["warning", "No function test today"];
  else if (test.passed) yield ["plain", `Function test passed at ${timeOfDay(test.unix_time_s)}`];
  else yield ["alarm", `Function test failed at ${timeOfDay(test.unix_time_s)}`];
}
