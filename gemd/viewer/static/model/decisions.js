// How each decision about a target is worded and coloured.

const DECISIONS = new Map([
  ["dig", { words: "Dig", level: "alarm" }],
  ["cannot-analyse", { words: "Cannot analyse", level: "warning" }],
  ["leave", { words: "Leave", level: "good" }],
]);

export const decisionOf = (target) =>
  DECISIONS.get(target.decision) ?? { words: "No decision", level: "plain" };
