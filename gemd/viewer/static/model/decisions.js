// How each decision about a target is worded and coloured, and its place in the list.

const DECISIONS = new Map([
  ["dig", { words: "Dig", level: "alarm", rank: 0 }],
  ["cannot-analyse", { words: "Cannot analyse", level: "warning", rank: 1 }],
  ["leave", { words: "Leave", level: "good", rank: 3 }],
]);
const UNDECIDED = { words: "No decision", level: "plain", rank: 2 };

export const decisionOf = (target) => DECISIONS.get(target.decision) ?? UNDECIDED;

export function firstListed(targets) {
  const ranks = targets.map((target) => decisionOf(target).rank);
  return ranks.indexOf(Math.min(...ranks));
}
