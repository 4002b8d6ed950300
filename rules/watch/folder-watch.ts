// The system's events for one folder, through chokidar. Whether a file has really changed is decided elsewhere, by its
// content, so chokidar is told to keep track of no entry, which would cost about 2 KB each, and only passes the events on.
import { realpathSync, statSync } from "node:fs";
import { loadModule } from "../../core/package.ts";

export interface FolderListener {
  /** `isListed` is true if the entry may have appeared or gone. Without a name, anything in the folder may have changed. */
  onEvent(name: string | null, isListed: boolean): void;
  onError(error: NodeJS.ErrnoException): void;
}

export interface FolderWatch {
  /** From then on, no change in the folder is missed. */
  ready: Promise<void>;
  close(): Promise<void>;
}

/** Undefined if there is no such folder. It does not keep the process alive. */
export function watchFolder(path: string, { onEvent, onError }: FolderListener): FolderWatch | undefined {
  const real = realFolder(path);
  if (real === undefined) return undefined;
  const { FSWatcher } = loadModule<typeof import("chokidar")>("chokidar");
  const watcher = new FSWatcher({
    ignored: (other) => other !== real,
    depth: 0,
    atomic: false,
    ignoreInitial: true,
    ignorePermissionErrors: true,
    persistent: false,
  });
  // It would still stat every entry before ignoring it, which is most of the start-up time of a large project. This method is
  // internal: a version without it works the same, only slower.
  Object.assign(watcher, { createScanStream: () => undefined }).add(real);
  let onReady = (): void => {};
  const ready = new Promise<void>((resolve) => (onReady = resolve));
  watcher.on("ready", onReady);
  watcher.on("raw", (event, name) => onEvent(name, event !== "change"));
  watcher.on("error", (error) => onError(error as NodeJS.ErrnoException));
  return {
    ready,
    close() {
      onReady();
      return watcher.close().catch(() => {});
    },
  };
}

/** With symlinks resolved. Undefined if it is no folder. */
export function realFolder(path: string): string | undefined {
  try {
    const real = realpathSync.native(path);
    return statSync(real).isDirectory() ? real : undefined;
  } catch {
    return undefined;
  }
}
