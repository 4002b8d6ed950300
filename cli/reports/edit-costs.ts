// What an edit of each source would run: every rule that depends on it at any depth, each counted once.
import type { KeyId } from "../../core/engine/key.ts";
import type { Dag } from "./dag.ts";

export interface Cost {
  ms: number;
  rules: number;
}

/** `durationOf` is undefined for a key that is no rule. */
export function editCosts(
  dag: Dag,
  sources: readonly KeyId[],
  durationOf: (key: KeyId) => number | undefined,
): Map<KeyId, Cost> {
  const users: KeyId[][] = Array.from({ length: dag.size }, () => []);
  const ownMs = new Float64Array(dag.size);
  const isRule = new Uint8Array(dag.size);
  for (const key of dag.order) {
    for (const input of dag.inputsOf(key)) if (users[input].at(-1) !== key) users[input].push(key);
    ownMs[key] = durationOf(key) ?? 0;
    isRule[key] = Number(durationOf(key) !== undefined);
  }

  const lastWalk = new Uint32Array(dag.size);
  const walk = (from: KeyId): Cost => {
    const cost = { ms: 0, rules: 0 };
    const queue = [from];
    for (const key of queue) {
      for (const user of users[key]) {
        if (lastWalk[user] === from) continue;
        lastWalk[user] = from;
        cost.ms += ownMs[user];
        cost.rules += isRule[user];
        queue.push(user);
      }
    }
    return cost;
  };

  // A walk for each source would be quadratic. But a key with one user costs what that user does and the user itself,
  // and keys with the same users cost the same.
  const asked = new Set(sources);
  for (const key of asked) if (users[key].length === 1) asked.add(users[key][0]);
  const costs = new Map<KeyId, Cost>();
  const byUsers = new Map<string, Cost>();
  for (const key of dag.order.filter((each) => asked.has(each)).reverse()) {
    if (users[key].length === 1) {
      const [user] = users[key];
      const above = costs.get(user) as Cost;
      costs.set(key, { ms: above.ms + ownMs[user], rules: above.rules + isRule[user] });
    } else {
      const name = users[key].join();
      if (!byUsers.has(name)) byUsers.set(name, walk(key));
      costs.set(key, byUsers.get(name) as Cost);
    }
  }
  return new Map(sources.map((key) => [key, costs.get(key) as Cost]));
}
