// The parts of the page that are plain text: its heading, the totals, the legend and the chosen rule.
import type { Profile, ProfiledRule, Span, View } from "./data.ts";
import { byId, element, formatCount, formatTime } from "./dom.ts";

/** As many as page.css has. */
const LABEL_COLOURS = 5;
const TARGETS_NAMED = 4;

export function showHeading({ project, targets, writtenAt }: Profile): void {
  document.title = `${project} · tcmake profile`;
  byId("project").textContent = project;
  const more = targets.length > TARGETS_NAMED ? ` and ${formatCount(targets.length - TARGETS_NAMED)} more` : "";
  const command = `tcmake ${targets.slice(0, TARGETS_NAMED).join(" ")}${more}`;
  byId("subject").textContent = `${command} · ${new Date(writtenAt).toLocaleString()}`;
}

export function showTotals({ rules }: Profile, view: View): void {
  const sum = (places: number[]): number => places.reduce((ms, at) => ms + rules[at].ms, 0);
  const failed = view.rules.filter((at) => !rules[at].ok).length;
  const ran = view.rules.filter((at) => !rules[at].restored);
  const totals = {
    "Wall time": formatTime(view.lengthMs),
    Work: formatTime(sum(view.rules)),
    "Jobs at once": view.lengthMs > 0 ? (sum(ran) / view.lengthMs).toFixed(1) : "0",
    "Critical path": formatTime(sum(view.criticalPath)),
    Rules: formatCount(view.rules.length),
    ...(ran.length < view.rules.length && { "From a cache": formatCount(view.rules.length - ran.length) }),
    ...(failed > 0 && { "Failed or stopped": formatCount(failed) }),
  };
  const tiles = Object.entries(totals).map(([name, value]) =>
    element("div", "", element("dt", "", name), element("dd", "", value)),
  );
  byId("totals").replaceChildren(...tiles);
}

/** The programs that take longest get a colour each. Gives a span's colour, as the name of a CSS variable. */
export function showLegend({ rules }: Profile, view: View): (span: Span) => string {
  const labelOf = ([, , rule, command]: Span): string => rules[rule].commands[command]?.label ?? "action";
  const times = new Map<string, number>();
  for (const { spans } of view.lanes) {
    for (const span of spans) times.set(labelOf(span), (times.get(labelOf(span)) ?? 0) + span[1]);
  }
  const ranked = [...times].sort((a, b) => b[1] - a[1]);
  const colours = new Map(ranked.slice(0, LABEL_COLOURS).map(([label], at) => [label, `--label-${at}`]));
  const entries = Array.from(colours, ([label, colour]) => [
    `${label} ${formatTime(times.get(label) as number)}`,
    colour,
  ]);
  if (ranked.length > LABEL_COLOURS) entries.push(["others", "--other"]);
  if (view.rules.some((at) => !rules[at].ok)) entries.push(["failed or stopped", "--failed"]);
  entries.push(["critical path", "--critical"]);
  const items = entries.map(([text, colour]) => {
    const item = element("li", "", text);
    item.style.setProperty("--swatch", `var(${colour})`);
    return item;
  });
  byId("legend").replaceChildren(...items);
  return (span) => (rules[span[2]].ok ? (colours.get(labelOf(span)) ?? "--other") : "--failed");
}

export function showDetails(rule: ProfiledRule | undefined, view: View): void {
  const details = byId("details");
  if (rule === undefined) {
    const cuts = view.cuts.length > 0 ? " A dotted line stands for the time between two builds." : "";
    details.replaceChildren(
      element("p", "", `Scroll to zoom, drag to move, and click a rule to see its commands.${cuts}`),
    );
    return;
  }
  const story = rule.restored
    ? `came from a cache, and took ${formatTime(rule.ms)} where it was built`
    : `${rule.ok ? "took" : "did not finish, after"} ${formatTime(rule.ms)}, and ran because ${rule.reason}`;
  const lines = rule.commands.map(
    ({ line, ms }) => `$ ${line}${rule.commands.length > 1 ? `  (${formatTime(ms)})` : ""}`,
  );
  details.replaceChildren(
    element("strong", "", rule.name),
    " ",
    element("small", "", story),
    element("pre", "", lines.join("\n")),
  );
}
