// make's patsubst.
import { flattenPaths, type Paths } from "../../core/files/paths.ts";
import { Pattern } from "../../core/files/pattern.ts";
import { RuleError } from "../errors.ts";

/**
 * Rewrites each path that `from` matches as `to`, wildcard for wildcard; any other is returned unchanged.
 * If `to` has a single wildcard, it takes the whole stem.
 */
export function mapPaths(paths: Paths, from: string, to: string): string[] {
  if (typeof from !== "string" || typeof to !== "string")
    throw new TypeError('mapPaths takes paths and two patterns, as in mapPaths(paths, "src/*.c", "build/*.o").');
  if (from.includes("%") && to.includes("%") && !from.includes("*"))
    throw new RuleError(`The wildcard of mapPaths is *, not %: write ${from.replace("%", "*")}.`);
  const [source, target] = [from, to].map((text) => new Pattern(withoutDot(text)));
  const wholeStem = target.wildcards.length === 1 && source.wildcards.length > 1;
  if (target.wildcards.length > 1 && target.wildcards.length !== source.wildcards.length) {
    throw new RuleError(`mapPaths cannot fill ${to} from ${from}: give both the same number of wildcards.`);
  }
  if (target.wildcards.length > source.wildcards.length)
    throw new RuleError(`mapPaths cannot fill ${to}, since ${from} has no wildcard.`);
  return flattenPaths([paths], "mapPaths").map((path) => {
    const match = source.match(withoutDot(path));
    return match === undefined ? path : target.fill(wholeStem ? [match.stem] : match.stems);
  });
}

function withoutDot(path: string): string {
  return path.startsWith("./") ? path.slice(2) : path;
}
