// The script of the profile page: unpacks the data, and keeps the parts in step with the search and the chosen view.
import type { Profile } from "./data.ts";
import { byId, formatCount } from "./dom.ts";
import type { Scene } from "./paint.ts";
import { type Row, showRanking } from "./ranking.ts";
import { showDetails, showHeading, showLegend, showTotals } from "./summary.ts";
import { Timeline } from "./timeline.ts";

function unpack(): Promise<Profile> {
  const text = atob(byId("data").textContent ?? "");
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function start(profile: Profile): void {
  const { rules, views, sources } = profile;
  const search = byId<HTMLInputElement>("search");
  const viewChoice = byId<HTMLSelectElement>("view");
  const ruleTexts = rules.map(({ name, commands }) =>
    [name, ...commands.map(({ line }) => line)].join("\n").toLowerCase(),
  );
  let matching: boolean[] = [];
  const scene: Scene = {
    view: views[0],
    from: 0,
    to: 1,
    critical: new Set(),
    chosen: undefined,
    nameOf: (rule) => rules[rule].name,
    colourOf: () => "--other",
    matches: (rule) => matching[rule],
  };
  const timeline = new Timeline(scene, choose);

  function choose(rule: number | undefined): void {
    scene.chosen = rule;
    showDetails(rule === undefined ? undefined : rules[rule], scene.view);
    timeline.draw();
  }

  function rowOf(rule: number): Row {
    const { name, ms, ok, commands } = rules[rule];
    const onChoose = (): void => {
      choose(rule);
      timeline.reveal(rule);
    };
    return { name, ms, remark: commands[0]?.label ?? "", failed: !ok, onChoose };
  }

  function filter(): void {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const isFound = (text: string): boolean => words.every((word) => text.includes(word));
    matching = ruleTexts.map(isFound);
    const { criticalPath, rules: slowest } = scene.view;
    const longest = rules[slowest[0]]?.ms ?? 0;
    showRanking(byId("critical"), criticalPath.filter(scene.matches), longest, rowOf);
    showRanking(byId("slowest"), slowest.filter(scene.matches), longest, rowOf);
    const found = sources.filter(([name]) => isFound(name.toLowerCase()));
    showRanking(byId("sources"), found, sources[0]?.[1] ?? 0, ([name, ms, count]) => ({
      name,
      ms,
      remark: `${formatCount(count)} ${count === 1 ? "rule" : "rules"}`,
    }));
    timeline.draw();
  }

  function showView(): void {
    scene.view = views[viewChoice.selectedIndex];
    scene.critical = new Set(scene.view.criticalPath);
    scene.colourOf = showLegend(profile, scene.view);
    showTotals(profile, scene.view);
    choose(undefined);
    filter();
    timeline.fit();
  }

  showHeading(profile);
  viewChoice.append(...views.map(({ title }) => new Option(title)));
  viewChoice.disabled = views.length === 1;
  viewChoice.onchange = showView;
  search.oninput = filter;
  showView();
}

unpack()
  .then(start)
  .catch((error: unknown) => {
    byId("subject").textContent = `This profile cannot be shown (${error}). Write it again with tcmake --profile.`;
  })
  .finally(() => requestAnimationFrame(() => document.body.removeAttribute("aria-busy")));
