// The graph as it is stored: pages of 1,024 keys, so that loading reads a few large values and saving writes only what changed.
//
// A page is a row of `names` (UTF-8, each ended by NUL) and `records`. `records` holds, in the machine's byte order:
//   u32 keys, u32 edges, f64 edgeValues[edges], then each of COLUMNS[keys] in turn, padded to 4 bytes, then u32 edges[edges].
import { COLUMNS, type Column, Graph } from "../engine/graph.ts";
import { PAGE_BITS, PAGE_SIZE } from "../engine/names.ts";
import { aligned, checksumOf } from "./checksum.ts";

export interface Page {
  names: Buffer;
  records: Buffer;
  checksum: number;
}

export class DamagedError extends Error {}

const HEADER_BYTES = 8;
const COLUMN_NAMES = Object.keys(COLUMNS) as Column[];
const KEY_BYTES = COLUMN_NAMES.reduce((sum, column) => sum + COLUMNS[column].BYTES_PER_ELEMENT, 0);

export function encodePage(graph: Graph, page: number): Page {
  const first = page << PAGE_BITS;
  const end = Math.min(first + PAGE_SIZE, graph.size);
  const edgeCount = graph.edgeCount.subarray(first, end).reduce((sum, count) => sum + count, 0);
  const buffer = new ArrayBuffer(sizeOf(end - first, edgeCount));
  new Uint32Array(buffer, 0, 2).set([end - first, edgeCount]);
  const { edges, values, columns } = layOut(buffer, 0, end - first, edgeCount);
  for (const [column, view] of columns) view.set(graph[column].subarray(first, end));
  for (let key = first, used = 0; key < end; key++) {
    for (let at = graph.edgeStart[key], stop = at + graph.edgeCount[key]; at < stop; at++, used++) {
      edges[used] = graph.edges[at];
      values[used] = graph.edgeValues[at];
    }
  }
  const names = graph.names.encode(page);
  const records = Buffer.from(buffer);
  return { names, records, checksum: checksumOf(names, records) };
}

/** Builds the graph from its pages, in order. `keys` and `edges` are the totals that were stored with them. */
export function decodePages(keys: number, edges: number, names: Buffer[], pages: Iterable<Omit<Page, "names">>): Graph {
  const graph = new Graph(keys, edges, names);
  let key = 0;
  let used = 0;
  for (const { records, checksum } of pages) {
    const pageNames = names[key >> PAGE_BITS];
    if (!pageNames || !Buffer.isBuffer(records) || checksum !== checksumOf(pageNames, records)) {
      throw new DamagedError("a page does not match its checksum");
    }
    const { buffer, byteOffset } = aligned(records);
    const [keyCount, edgeCount] = new Uint32Array(buffer, byteOffset, 2);
    if (
      keyCount !== Math.min(PAGE_SIZE, keys - key) ||
      used + edgeCount > edges ||
      records.length !== sizeOf(keyCount, edgeCount)
    ) {
      throw new DamagedError("a page has the wrong size");
    }
    const page = layOut(buffer, byteOffset, keyCount, edgeCount);
    for (const [column, view] of page.columns) graph[column].set(view, key);
    graph.edges.set(page.edges, used);
    graph.edgeValues.set(page.values, used);
    used = placeEdges(graph, key, key + keyCount, used);
    key += keyCount;
  }
  if (key !== keys || used !== edges) throw new DamagedError("a page is missing");
  return graph;
}

function placeEdges({ edgeStart, edgeCount }: Graph, first: number, end: number, start: number): number {
  let used = start;
  for (let key = first; key < end; key++) {
    edgeStart[key] = used;
    used += edgeCount[key];
  }
  return used;
}

function sizeOf(keys: number, edges: number): number {
  return HEADER_BYTES + ((keys * KEY_BYTES + 3) & ~3) + edges * 12;
}

interface Layout {
  values: Float64Array;
  columns: [Column, Graph[Column]][];
  edges: Uint32Array;
}

function layOut(buffer: ArrayBuffer, start: number, keys: number, edges: number): Layout {
  const values = new Float64Array(buffer, start + HEADER_BYTES, edges);
  let offset = values.byteOffset + values.byteLength;
  const columns = COLUMN_NAMES.map((column): [Column, Graph[Column]] => {
    const view = new COLUMNS[column](buffer, offset, keys);
    offset += view.byteLength;
    return [column, view];
  });
  return { values, columns, edges: new Uint32Array(buffer, (offset + 3) & ~3, edges) };
}
