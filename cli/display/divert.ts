// Catches what the build file writes with `console` or `process.stdout`, so that it takes its turn on the screen.
import type { Stream } from "../output.ts";

type Done = () => void;

/** Node makes each stream when it is first asked for, which is slow, so that is also when it is diverted. */
export function divertWrites(receive: (stream: Stream, data: Buffer) => void): void {
  for (const name of ["stdout", "stderr"] as const) {
    const original = Object.getOwnPropertyDescriptor(process, name) as PropertyDescriptor;
    const write = (chunk: string | Uint8Array, encoding?: BufferEncoding | Done, done?: Done): boolean => {
      if (typeof encoding === "function") return write(chunk, undefined, encoding);
      if (chunk.length > 0)
        receive(name, typeof chunk === "string" ? Buffer.from(chunk, encoding) : Buffer.from(chunk));
      if (done) process.nextTick(done);
      return true;
    };
    const get = (): NodeJS.WriteStream => {
      Object.defineProperty(process, name, original);
      return Object.assign(process[name], { write });
    };
    Object.defineProperty(process, name, { ...original, get });
  }
}
