// The morning's function test: record the standard object, and compare it with the stored one.

import { sayProblem, whileDisabled } from "../controls/dialogs.js";
import { byId, element, setAttributes, setText } from "../dom.js";
import { fixed, hertz, timeOfDay } from "../format.js";
import { post } from "../model/server.js";

/** @param {Page<LiveSource>} page */
export function functionTest({ source, site, plan }) {
  const dialog = byId("test-dialog", HTMLDialogElement);
  const [record, check] = ["test-record", "test-check"].map((id) => byId(id, HTMLButtonElement));
  let [wasRecording, checkSoon, checking] = [false, false, false];
  let outcome = null;

  /** The daemon's last survey, if that is a finished test with no result yet. */
  function unchecked() {
    const { survey } = source.status ?? {};
    if (survey?.setup.purpose !== "test" || survey.running) return null;
    const name = survey.file.split(/[\\/]/).at(-1);
    const logged = site.listing.tests?.some((test) => test.survey === name);
    return logged || outcome?.name === name ? null : name;
  }

  function open() {
    sayProblem(dialog, "");
    if (!dialog.open) dialog.showModal();
  }

  byId("test").onclick = open;
  record.onclick = () =>
    whileDisabled(record, async () => {
      await source.start({ name: "function test", setup: { ...plan.setup, purpose: "test" } });
      outcome = null;
      showChecks([]);
      dialog.close();
    });
  check.onclick = () =>
    whileDisabled(check, async () => {
      const [name, store] = [unchecked(), !site.listing.has_standard];
      checking = true;
      const result = await post("/test", { survey: name, store }).finally(() => (checking = false));
      outcome = { name, ...result };
      showChecks(result.checks ?? []);
      site.folder.forget();
    });

  return () => {
    const { status, mayControl, hasFolder } = source;
    const survey = status?.survey;
    byId("test").hidden = !hasFolder;
    if (status && mayControl) {
      const recording = Boolean(survey?.running && survey.setup.purpose === "test");
      if (wasRecording && unchecked()) {
        open();
        checkSoon = true;
      }
      wasRecording = recording;
    }
    if (!dialog.open) return;
    site.folder.keepFresh();
    const { has_standard: hasStandard } = site.listing;
    check.hidden = !unchecked() || hasStandard === undefined;
    record.hidden = checking;
    setText(check, hasStandard ? "Check the last test" : "Store it as the standard");
    if (checkSoon && !check.hidden) {
      checkSoon = false;
      if (hasStandard) check.click(); // Storing is the operator's own decision.
    }
    const [level, text] = checking ? ["note", "Working…"] : headline(site, outcome, unchecked());
    setAttributes(byId("test-result"), { "data-level": level });
    setText(byId("test-result"), [text, ...(outcome?.notes ?? [])].join(" "));
  };
}

function headline({ listing, testsToday }, outcome, unchecked) {
  const [today] = testsToday;
  const failed =
    "Check the warm-up, the cables, the settings and the object's place, and test again.";
  if (outcome?.stored) return ["good", "Stored as the standard. Now record a test against it."];
  if (outcome) return outcome.passed ? ["good", "Passed."] : ["alarm", `Failed. ${failed}`];
  if (listing.has_standard === undefined) return ["plain", listing.problem ?? "Reading the log…"];
  if (!listing.has_standard) {
    const which = unchecked ? "Store this test as one only if" : "Record one while";
    return ["warning", `There is no standard yet. ${which} the instrument is known to be good.`];
  }
  if (unchecked) return ["warning", "The last test has not been checked."];
  if (!today) return ["warning", "No function test today."];
  const at = timeOfDay(today.unix_time_s);
  return today.passed ? ["good", `Passed at ${at}.`] : ["alarm", `Failed at ${at}. ${failed}`];
}

function showChecks(checks) {
  const row = ({ receiver, frequency_hz: hz, gate, difference, passed }) => {
    const off = difference === null ? "no reading" : `${fixed(100 * difference, 1)} %`;
    const cells = [receiver, gate ? `gate ${gate}` : hertz(hz), off, passed ? "pass" : "FAIL"];
    return element("tr", {}, ...cells.map((text) => element("td", {}, text)));
  };
  byId("test-checks").hidden = !checks.length;
  byId("test-checks")
    .querySelector("tbody")
    .replaceChildren(...checks.map(row));
}
