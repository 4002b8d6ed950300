// Hints that paths may have changed. It watches folders, not files, so that a save by rename or a missing file is no special
// case, and with each folder those above it and those that its symlinks lead to, so that it sees one being replaced.
import { readlinkSync, realpathSync } from "node:fs";
import { posix } from "node:path";
import { childOf, parentOf, type Root } from "../../core/files/paths.ts";
import { type FolderWatch, realFolder, watchFolder } from "./folder-watch.ts";

export interface PathListener {
  /** `isListed` is true if it may have appeared in its folder or gone from it. */
  onPath(path: string, isListed: boolean): void;
  /** The folder itself, or anything directly in it. */
  onFolder(folder: string): void;
  /** Events have been lost. */
  onEverything(): void;
  /** No more events will come, so changes have to be looked for. */
  onExhausted(reason: string): void;
}

interface Folder {
  /** Undefined while there is no such folder. */
  watch: FolderWatch | undefined;
  opened?: Promise<void>;
  subfolders: Set<string>;
}

/** Linux drops events when 16,384 are waiting, and Node does not tell. They all arrive in one turn of the event loop. */
const SUSPICIOUS_EVENT_COUNT = 8192;
/** chokidar reads a folder before it is ready, and reading thousands at once would take hundreds of megabytes. */
const OPENED_AT_ONCE = 4;

const SHORTAGES: Record<string, string> = {
  ENOSPC: "The system has run out of inotify watches (raise fs.inotify.max_user_watches)",
  EMFILE:
    "The system has run out of inotify instances or open files (raise fs.inotify.max_user_instances or ulimit -n)",
};

/** All paths are normalised. */
export class PathWatcher {
  readonly #root: Root;
  readonly #listener: PathListener;
  readonly #folders = new Map<string, Folder>();
  /** From a path to the symlinks that lead to it. */
  readonly #links = new Map<string, Set<string>>();
  /** The folders that wait for their watch, each with whether it had one before. */
  readonly #unopened = new Map<string, boolean>();
  readonly #work = new Set<Promise<void>>();
  #openers = 0;
  #eventsThisTurn = 0;
  #closed = false;

  constructor(root: Root, listener: PathListener) {
    this.#root = root;
    this.#listener = listener;
  }

  /** The folder need not exist. */
  watch(folder: string): void {
    if (this.#closed || this.#folders.has(folder)) return;
    this.#folders.set(folder, { watch: undefined, subfolders: new Set() });
    if (!isTop(folder)) {
      this.watch(parentOf(folder));
      this.#folders.get(parentOf(folder))?.subfolders.add(folder);
      this.follow(folder);
    }
    this.#openSoon(folder, false);
  }

  /** If the path is a symlink, a change where it leads counts as one of its own from now on. */
  follow(path: string): void {
    const target = this.#closed ? undefined : this.#targetOf(path);
    if (target === undefined) return;
    const known = this.#links.get(target);
    this.#links.set(target, (known ?? new Set<string>()).add(path));
    this.watch(parentOf(target));
    if (known === undefined) this.follow(target);
  }

  /** Settles when all that has been asked for is being watched. */
  async ready(): Promise<void> {
    while (this.#work.size > 0) await Promise.all(this.#work);
  }

  /** Stops watching all but these folders and what they rest on. */
  retain(folders: Iterable<string>): void {
    const kept = new Set(folders);
    for (let before = 0; before !== kept.size; ) {
      before = kept.size;
      for (const folder of kept) if (!isTop(folder)) kept.add(parentOf(folder));
      for (const [target, links] of this.#links) {
        if ([...links].some((link) => kept.has(parentOf(link)))) kept.add(parentOf(target));
      }
    }
    for (const target of this.#links.keys()) if (!kept.has(parentOf(target))) this.#links.delete(target);
    for (const [path, { watch }] of this.#folders) {
      if (kept.has(path)) continue;
      this.#folders.delete(path);
      this.#unopened.delete(path);
      this.#folders.get(parentOf(path))?.subfolders.delete(path);
      if (watch) this.#track(watch.close());
    }
  }

  close(): Promise<void> {
    this.#closed = true;
    this.retain([]);
    return this.ready();
  }

  #targetOf(path: string): string | undefined {
    try {
      const absolute = this.#root.absolute(path);
      const text = readlinkSync(absolute);
      return this.#root.normalize(posix.resolve(realpathSync.native(posix.dirname(absolute)), text));
    } catch {
      return undefined;
    }
  }

  #openSoon(folder: string, again: boolean): void {
    this.#unopened.set(folder, again);
    if (this.#openers < OPENED_AT_ONCE) this.#track(this.#openAll());
  }

  async #openAll(): Promise<void> {
    this.#openers++;
    await undefined;
    for (const [path, again] of this.#unopened) {
      this.#unopened.delete(path);
      const folder = this.#folders.get(path) as Folder;
      folder.opened = this.#open(path, folder);
      await folder.opened;
      if (!again) continue;
      this.#listener.onFolder(path);
      for (const target of this.#links.keys()) if (parentOf(target) === path) this.#hint(target, true, false);
    }
    this.#openers--;
  }

  async #open(path: string, folder: Folder): Promise<void> {
    // The folder above comes first, or this one could appear unseen in between. It was ahead in line.
    if (!isTop(path)) await this.#folders.get(parentOf(path))?.opened;
    if (this.#folders.get(path) !== folder || this.#unopened.has(path)) return;
    // It may have become a symlink before the folder above was watched.
    if (!isTop(path)) this.follow(path);
    folder.watch ??= watchFolder(this.#root.absolute(path), {
      onEvent: (name, isListed) => this.#receive(path, name, isListed),
      onError: ({ code = "", message }) => this.#giveUp(SHORTAGES[code] ?? `A folder cannot be watched (${message})`),
    });
    await folder.watch?.ready;
  }

  #receive(folder: string, name: string | null, isListed: boolean): void {
    if (this.#eventsThisTurn++ === 0) setImmediate(() => this.#endTurn());
    if (name === null) this.#listener.onFolder(folder);
    else this.#hint(childOf(folder, name), isListed);
  }

  /** `isReplaced` is false for a folder whose watch is known to be as new as this news. */
  #hint(first: string, isListed: boolean, isReplaced = isListed): void {
    const paths = new Set([first]);
    for (const path of paths) {
      if (isListed && this.#links.has(path)) this.follow(path);
      if (isReplaced || this.#hasAppeared(path)) this.#reopen(path, paths);
      this.#listener.onPath(path, isListed);
      for (const link of this.#links.get(path) ?? []) paths.add(link);
    }
  }

  #hasAppeared(path: string): boolean {
    const folder = this.#folders.get(path);
    return folder !== undefined && folder.watch === undefined && realFolder(this.#root.absolute(path)) !== undefined;
  }

  /** A watch stays with the folder that it was put on, wherever that goes. `hinted` gains what links lead to in there. */
  #reopen(path: string, hinted: Set<string>): void {
    const folder = this.#folders.get(path);
    if (folder === undefined) return;
    if (folder.watch) this.#track(folder.watch.close());
    folder.watch = undefined;
    this.#openSoon(path, true);
    if (!isTop(path)) this.follow(path);
    for (const subfolder of folder.subfolders) this.#reopen(subfolder, hinted);
    for (const target of this.#links.keys()) if (parentOf(target) === path) hinted.add(target);
  }

  #endTurn(): void {
    const lost = this.#eventsThisTurn >= SUSPICIOUS_EVENT_COUNT;
    this.#eventsThisTurn = 0;
    if (!lost) return;
    for (const path of this.#folders.keys()) if (isTop(path)) this.#reopen(path, new Set());
    this.#listener.onEverything();
  }

  #giveUp(reason: string): void {
    if (this.#closed) return;
    // Other programs get the watches back.
    void this.close();
    this.#listener.onExhausted(reason);
  }

  #track(work: Promise<void>): void {
    this.#work.add(work);
    void work.then(() => this.#work.delete(work));
  }
}

/** The project's root, a folder above it, or the root of the file system. */
function isTop(folder: string): boolean {
  return folder === "." || folder === "/" || folder === ".." || folder.endsWith("/..");
}
