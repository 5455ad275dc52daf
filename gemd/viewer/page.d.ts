// What the page's parts share, and the messages that it reads. Only the type checker uses this.

type Source = import("./static/model/live.js").Live | import("./static/model/past.js").Past;
type LiveSource = import("./static/model/live.js").Live;
type ShownSurvey = import("./static/model/survey.js").Survey;

interface Page<S = Source> {
  source: S;
  site: import("./static/model/site.js").Site;
  plan: import("./static/model/plan.js").Plan;
  channels: import("./static/model/channels.js").Channels;
  choice: import("./static/model/choice.js").Choice;
  redraw(): void;
}

interface Hello {
  past: boolean;
  endpoint: string | null;
  control: boolean;
  opens: boolean;
  folder: boolean;
  browsing: boolean;
  companion: boolean;
  silent_after_s: number | null;
}

interface Place {
  latitude_deg: number;
  longitude_deg: number;
  sigma_m?: number;
}

interface Setup {
  ground_z_m?: number;
  georeference?: (Place & { doubt?: string }) | null;
  cube_a?: number[] | null;
  cube_b?: number[] | null;
  site?: string;
  anomaly?: string;
  operator?: string;
  purpose?: "survey" | "test" | "calibration";
}

interface DaemonEvent {
  source?: string;
  kind: string;
  severity: string;
  message: string;
  unix_time_s?: number;
  data?: { note?: string; position_m?: number[]; commanded?: boolean };
}

/** See docs/stream.md. A daemon of release 1.0.0 lacks the optional keys. */
interface Status {
  mode: "live" | "replay";
  run: string;
  transmitting: boolean | null;
  readings?: "off" | "starting" | "flowing" | "missing";
  tones_hz: number[] | null;
  rate_hz: number | null;
  battery_v: number | null;
  warm_up_left_s: number | null;
  instruments: Record<
    string,
    { driver: string; up: boolean; rate_hz: number | null; lost_readings?: number }
  >;
  navigation: {
    source?: string;
    beam_moved?: boolean;
    static?: { commanded: boolean };
    gps?: Place | null;
    heading_deg?: number | null;
  };
  survey: {
    id: string;
    name: string;
    file: string;
    setup: Setup;
    running: boolean;
    recording: boolean;
    duration_s: number;
    nulls: object[];
    null?: "lift" | "hold" | "taken" | "skipped" | "none";
    lost?: number;
    earlier_parts?: string[];
  } | null;
  project?: { crs: string | null; setup: Setup };
  disk: { folder: string; free_bytes: number | null } | null;
  alarms: DaemonEvent[];
  dropped: { entries?: number };
}

interface Spectra {
  frequencies_hz: number[];
  real_m3: number[][];
  imag_m3: number[][];
  sigma_m3?: number[][];
}

interface Decays {
  gates_s: number[];
  m3_per_s: number[][];
  sigma_m3_per_s?: number[][];
}

/** gemd/stream/shapes.py has checked these two. */
interface Target {
  position_m: number[];
  sigma_m?: number[];
  depth_m?: number;
  fit?: number;
  score?: number;
  match?: string | null;
  decision?: string;
  reason?: string;
  shape?: string;
  ferrous?: boolean;
  doubts?: string[];
  spectra?: Spectra;
  match_spectra?: Spectra;
  decays?: Decays;
  match_decays?: Decays;
}

interface TargetsResult {
  targets: Target[];
  problem?: string;
  verdict?: { clear: boolean; summary: string; reasons: { kind?: string; message: string }[] };
  coverage?: { enough: boolean; advice?: string; cell_m?: number; gaps_m?: number[][] };
  unexplained?: string;
  waiting?: string;
  analyst?: string[];
  warnings?: string[];
}

/** The answer of /surveys. */
interface Listing {
  surveys: ListedSurvey[];
  problem: string | null;
  busy?: boolean;
  anomalies?: (Place & { name: string })[];
  site_problem?: string | null;
  tests?: { unix_time_s: number; passed: boolean; survey: string }[];
  has_standard?: boolean;
}

interface ListedSurvey {
  name: string;
  bytes: number;
  unix_time_s: number;
  recording: boolean;
  files?: string[];
  dated?: boolean;
  doubts?: string[];
  setup?: Setup;
}

/** The answer of /diglist. */
interface DigList {
  busy: boolean;
  problem: string | null;
  progress?: number;
  rows?: DigRow[];
  notes?: string[];
  formats?: string[];
}

/** See docs/dig-lists.md. */
interface DigRow {
  rank: number;
  target_id: string;
  survey: string;
  anomaly: string | null;
  x_m: number | null;
  y_m: number | null;
  depth_m: number | null;
  match: string | null;
  decision: string;
  reason: string;
  gemd_decision: string;
  gemd_reason: string;
  decided_by: string | null;
  override_reason: string | null;
  override_stale: string | null;
  warnings: string | null;
}
