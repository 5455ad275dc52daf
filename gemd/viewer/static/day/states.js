// How far an anomaly's work has come, in words, in colour and as a sign.

export const STATES = {
  remaining: { words: "Remaining", level: "plain", sign: "", toDo: true },
  redo: { words: "To redo", level: "warning", sign: "!", toDo: true },
  running: { words: "Under way", level: "note", sign: "…" },
  analysing: { words: "Analysing", level: "note", sign: "…" },
  surveyed: { words: "Surveyed", level: "note", sign: "?" },
  done: { words: "Done", level: "done", sign: "✓" },
};
