// The set-up of the next survey, as far as the operator has given it. It outlasts a reload.

import { post } from "./server.js";

const KEY = "gemd-plan";

export class Plan {
  /** `place` is "gps", "typed" or "table". `table` is a file's content, in base64. */
  given = {
    name: "",
    operator: null,
    groundZM: null,
    place: "gps",
    cubeA: "",
    cubeB: "",
    table: "",
    tableName: "",
  };

  constructor() {
    // For this tab only, so that yesterday's set-up cannot pass for today's.
    Object.assign(this.given, JSON.parse(sessionStorage.getItem(KEY)));
  }

  change(fields) {
    Object.assign(this.given, fields);
    sessionStorage.setItem(KEY, JSON.stringify(this.given));
  }

  /** The beam moves between surveys, so typed places serve only once. */
  used() {
    if (this.given.place === "typed") this.change({ cubeA: "", cubeB: "" });
  }

  /** What differs from the daemon's own set-up, without the beam's place. */
  get setup() {
    const { operator, groundZM } = this.given;
    return {
      ...(operator ? { operator } : {}),
      ...(groundZM === null ? {} : { ground_z_m: groundZM }),
    };
  }

  /** The `setup` that places the beam, and `notes`. The server reads the text or the table. */
  async placing(name, { place, cubeA, cubeB, table, tableName } = this.given) {
    if (place === "table") return post("/place", { name, table, table_name: tableName });
    if (place === "typed" && (cubeA || cubeB)) {
      return post("/place", { cube_a: cubeA, cube_b: cubeB });
    }
    return { setup: {}, notes: [] };
  }

  /**
   * Where the next survey's place on the Earth will come from, or null if from nowhere.
   * @param {Status} status
   */
  origin({ navigation, project }) {
    const { place, cubeA, cubeB, tableName } = this.given;
    if (place === "table") return `from ${tableName}`;
    if (place === "typed" && (cubeA || cubeB)) return "as typed";
    const configured = project?.setup;
    if (configured?.georeference || configured?.cube_a || configured?.cube_b) {
      return "as configured";
    }
    return navigation.gps ? "from the GPS" : null;
  }
}
