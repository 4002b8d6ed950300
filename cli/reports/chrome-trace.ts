// A profile's timeline in Chrome's trace event format, which Perfetto and chrome://tracing open. A lane is a thread.
import type { Profile } from "./page/data.ts";

export function chromeTrace({ project, rules, views: [{ lanes, criticalPath }] }: Profile): string {
  const critical = new Set(criticalPath);
  const events: object[] = [{ ph: "M", name: "process_name", pid: 1, args: { name: `tcmake in ${project}` } }];
  for (const [at, lane] of lanes.entries()) {
    const thread = { pid: 1, tid: at + 1 };
    events.push({ ph: "M", name: "thread_name", ...thread, args: { name: lane.name } });
    for (const [start, ms, rule, place] of lane.spans) {
      const { name, reason, ok, commands } = rules[rule];
      const { label = "action", line } = commands[place] ?? {};
      const args = { command: line, reason, ok, critical: critical.has(rule) };
      events.push({
        ph: "X",
        name,
        cat: label,
        ts: Math.round(start * 1000),
        dur: Math.round(ms * 1000),
        ...thread,
        args,
      });
    }
  }
  return `{"displayTimeUnit":"ms","traceEvents":[\n${events.map((event) => JSON.stringify(event)).join(",\n")}\n]}\n`;
}
