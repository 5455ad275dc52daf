// The form for the operator, the ground's height and the beam's place.

import { askInDialog } from "../controls/dialogs.js";
import { byId, setText } from "../dom.js";
import { centimetres, toNumber } from "../format.js";

const MOST_TABLE_BYTES = 500_000;
const FURTHEST_GROUND_M = 2;

/** @param {Page<LiveSource>} page */
export function setup({ source, plan }) {
  const dialog = byId("setup-dialog", HTMLDialogElement);
  const form = dialog.querySelector("form");

  byId("setup").onclick = () => {
    const { place, cubeA, cubeB } = plan.given;
    const known = { ...source.status.project?.setup, ...plan.setup };
    const values = { operator: known.operator ?? "", ground: known.ground_z_m ?? "" };
    askInDialog("setup-dialog", { ...values, place, cubeA, cubeB }, accept);
  };

  async function accept({ operator, ground, place, cubeA, cubeB, file }) {
    const fields = {
      ...plan.given,
      ...{ operator: operator.trim(), groundZM: toGroundHeight(ground), place, cubeA, cubeB },
      ...(place === "table" && file.name ? await tableOf(file) : {}),
    };
    if (place === "table" && !fields.table) throw new Error("Choose the table's file.");
    if (place === "typed") await plan.placing("", fields);
    plan.change(fields);
  }

  return () => {
    if (!dialog.open) return;
    const { navigation, project } = source.status ?? {};
    for (const part of dialog.querySelectorAll("[data-place]")) {
      part.toggleAttribute("hidden", part.getAttribute("data-place") !== form["place"].value);
    }
    setText(
      byId("setup-gps"),
      navigation?.gps
        ? `The GPS has a fix, good to ${centimetres(navigation.gps.sigma_m)}. The sweep places the beam.`
        : "The GPS has no fix, or there is no GPS.",
    );
    setText(
      byId("setup-crs"),
      `Write ${project?.crs ? `easting, northing in ${project.crs}` : "latitude, longitude"}. ` +
        "Cube A alone is enough if there is a compass.",
    );
    const { tableName } = plan.given;
    setText(byId("setup-table"), tableName ? `In use: ${tableName}` : "");
  };
}

function toGroundHeight(text) {
  if (!text.trim()) return null;
  const example = "Write −0.10 for ground 10 cm below the cubes' centres.";
  const metres = toNumber(text.trim().replace(",", "."), example);
  if (Math.abs(metres) > FURTHEST_GROUND_M) throw new Error(`The height is in metres. ${example}`);
  return metres;
}

async function tableOf(file) {
  if (file.size > MOST_TABLE_BYTES) throw new Error(`${file.name} is over 500 kB.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const text = Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
  return { table: btoa(text), tableName: file.name };
}
