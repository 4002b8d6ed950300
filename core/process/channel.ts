// A small pipe within this process, with back-pressure.

/** Takes a piece of output. While a returned promise is pending it wants no more; a rejection means never again. */
export type Receiver = (data: Buffer) => Promise<void> | undefined;

const capacity = 1 << 16;

export class Channel implements AsyncIterable<Buffer> {
  #pieces: Buffer[] = [];
  #size = 0;
  #state: "open" | "ended" | "closed" = "open";
  #wakeReader: (() => void) | undefined;
  #room: Promise<void> | undefined;
  #wakeWriter: (() => void) | undefined;

  readonly write: Receiver = (data) => {
    if (this.#state === "closed") return Promise.reject(new Error("The reader has gone."));
    this.#pieces.push(data);
    this.#size += data.length;
    this.#wakeReader?.();
    if (this.#size < capacity) return undefined;
    this.#room ??= new Promise((resolve) => (this.#wakeWriter = resolve));
    return this.#room;
  };

  /** For the writer: nothing more will come. */
  end(): void {
    if (this.#state === "open") this.#state = "ended";
    this.#wakeReader?.();
  }

  /** For the reader: nothing more is wanted. */
  close(): void {
    this.#state = "closed";
    this.#takeAll();
    this.#wakeReader?.();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    while (this.#pieces.length > 0 || this.#state === "open") {
      if (this.#pieces.length > 0) yield* this.#takeAll();
      else await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
  }

  #takeAll(): Buffer[] {
    this.#size = 0;
    this.#room = undefined;
    this.#wakeWriter?.();
    return this.#pieces.splice(0);
  }
}
