// How each decision about a target is worded and coloured, and its place in the list.

const DECISIONS = new Map([
  ["dig", { words: "Dig", level: "alarm", rank: 0 }],
  ["cannot-analyse", { words: "Cannot analyse", level: "warning", rank: 1 }],
  ["leave", { words: "Leave", level: "good", rank: 3 }],
]);
const UNDECIDED = { words: "No decision", level: "plain", rank: 2 };

/** A stale decision keeps only its place in the list. */
export function decisionOf(target, stale = false) {
  const decision = DECISIONS.get(target.decision) ?? UNDECIDED;
  return stale ? { ...decision, words: "Out of date", level: "plain" } : decision;
}

/** The targets' indices, the most dangerous first. */
export function byDanger(targets) {
  const ranks = targets.map((target) => decisionOf(target).rank);
  return [...ranks.keys()].sort((a, b) => ranks[a] - ranks[b]);
}
