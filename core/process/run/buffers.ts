// The two ways in which output is kept: whole, up to a limit, and just its end.
import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { collectedBytes, tailBytes } from "../limits.ts";
import type { Form } from "../results.ts";

export class Collector {
  #pieces: Buffer[] = [];
  #size = 0;

  /** False once the limit is passed, when it lets go of everything. */
  add(data: Buffer): boolean {
    this.#size += data.length;
    if (this.#size > collectedBytes) this.#pieces = [];
    else this.#pieces.push(data);
    return this.#size <= collectedBytes;
  }

  value(form: Form): string | Uint8Array {
    const bytes = Buffer.concat(this.#pieces);
    if (form === "bytes") return bytes;
    return form === "trimmed" ? bytes.toString().trim() : bytes.toString();
  }
}

export class Tail {
  readonly #pieces: Buffer[] = [];
  #size = 0;

  add(data: Buffer): void {
    this.#pieces.push(data);
    this.#size += data.length;
    while (this.#size - this.#pieces[0].length >= tailBytes) this.#size -= (this.#pieces.shift() as Buffer).length;
  }

  text(): string {
    return decodeTail(Buffer.concat(this.#pieces).subarray(-tailBytes));
  }
}

/** Without the remains of a character that was cut. */
function decodeTail(bytes: Buffer): string {
  let start = 0;
  while (bytes.length === tailBytes && start < 3 && (bytes[start] & 0xc0) === 0x80) start++;
  return bytes.toString("utf8", start);
}

/** The end of a file that a command wrote; empty if it is not an ordinary file that can be read. */
export function tailOfFile(path: string): string {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(descriptor);
    const bytes = Buffer.alloc(stats.isFile() ? Math.min(stats.size, tailBytes) : 0);
    return decodeTail(bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, stats.size - bytes.length)));
  } catch {
    return "";
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
