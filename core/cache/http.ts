// Requests to a cache server: streamed, a few at a time, and given up when the server stalls or trickles.
import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import { loadModule } from "../package.ts";
import { type Limit, limitTo } from "./limit.ts";

export interface HttpOptions {
  url: string;
  /** The value of the Authorization header. */
  authorization: string | undefined;
  /** How long the server may be silent. */
  timeoutMs: number;
}

export interface Transfer {
  /** The bytes that are expected to pass. */
  size: number;
  body?: () => Buffer | Readable;
  /** Takes the body of a success, piece by piece. */
  receive?: (body: AsyncIterable<Buffer>) => Promise<void>;
  signal?: AbortSignal;
}

const CONNECTIONS = 16;
/** Below this rate, building is taken to be quicker. */
const SLOWEST_BYTES_PER_MS = 20;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export class HttpClient {
  readonly #options: HttpOptions;
  readonly #protocol: typeof import("node:http");
  readonly #agent: Agent;
  readonly #limit: Limit = limitTo(CONNECTIONS);
  #closed = false;

  constructor(options: HttpOptions) {
    this.#options = options;
    this.#protocol = loadModule(new URL(options.url).protocol === "https:" ? "node:https" : "node:http");
    this.#agent = new this.#protocol.Agent({ keepAlive: true });
  }

  /** True for a success, and false if there is nothing to read at the path. */
  send(method: "GET" | "HEAD" | "PUT", path: string, transfer: Transfer): Promise<boolean> {
    return this.#limit(() => this.#exchange(method, path, transfer));
  }

  /** Fails what is under way and what is waiting. */
  close(): void {
    this.#closed = true;
    this.#agent.destroy();
  }

  async #exchange(method: string, path: string, transfer: Transfer): Promise<boolean> {
    const { url, authorization, timeoutMs } = this.#options;
    const { size, body, receive, signal } = transfer;
    if (this.#closed) throw new Error("the connection was closed");
    const request = this.#protocol.request(`${url.replace(/\/+$/, "")}/${path}`, {
      method,
      agent: this.#agent,
      headers: {
        ...(authorization && { authorization }),
        ...(body && { "content-length": size, "content-type": "application/octet-stream" }),
      },
      timeout: timeoutMs,
      signal,
    });
    let lateness: Error | undefined;
    const giveUp = (reason: string): void => {
      lateness ??= new Error(reason);
      request.destroy(lateness);
    };
    request.on("timeout", () => giveUp(`it was silent for ${timeoutMs} ms`));
    const allowedMs = Math.min(2 * timeoutMs + size / SLOWEST_BYTES_PER_MS, LONGEST_TIMER_MS);
    const deadline = setTimeout(giveUp, allowedMs, "it is too slow");
    let response: IncomingMessage | undefined;
    try {
      response = await responseTo(request, body?.());
      const status = response.statusCode as number;
      const isSuccess = status >= 200 && status < 300;
      if (!isSuccess && (status !== 404 || method === "PUT")) throw new Refusal(method, status);
      await (isSuccess && receive ? receive(response) : response.forEach(() => {}));
      return isSuccess;
    } catch (error) {
      request.destroy();
      // The server may close an idle connection just as it is used again.
      const wasIdle = request.reusedSocket && /^E(?:CONNRESET|PIPE)$/.test((error as NodeJS.ErrnoException).code ?? "");
      if (!wasIdle || response || lateness) throw lateness ?? error;
    } finally {
      clearTimeout(deadline);
    }
    return this.#exchange(method, path, transfer);
  }
}

function responseTo(request: ClientRequest, body: Buffer | Readable | undefined): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    request.on("response", resolve).on("error", reject);
    if (body === undefined || Buffer.isBuffer(body)) request.end(body);
    else {
      request.on("close", () => body.destroy());
      body.on("error", reject).pipe(request);
    }
  });
}

/** It quotes nothing of what the server sent, which could repeat the credentials. */
export class Refusal extends Error {
  override name = "Refusal";
  readonly status: number;

  constructor(method: string, status: number) {
    const meaning = loadModule<typeof import("node:http")>("node:http").STATUS_CODES[status];
    super(`it answered a ${method} with ${status}${meaning ? ` ${meaning}` : ""}`);
    this.status = status;
  }
}
