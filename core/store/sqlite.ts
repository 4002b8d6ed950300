// Opens SQLite files through better-sqlite3, and tells its errors apart.
import { existsSync } from "node:fs";
import type BetterSqlite3 from "better-sqlite3";
import { loadModule, resolveModule } from "../package.ts";

export type Database = BetterSqlite3.Database;

let driver: { open: typeof BetterSqlite3; nativeBinding: string | undefined } | undefined;

/** Never waits for a lock, since better-sqlite3 would block the event loop to do so. */
export function openDatabase(path: string, options: { readonly?: boolean; timeout?: number } = {}): Database {
  driver ??= loadDriver();
  return new driver.open(path, { timeout: 0, nativeBinding: driver.nativeBinding, ...options });
}

export function sqliteCode(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && code.startsWith("SQLITE_") ? code : "";
}

export function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB|ERROR|IOERR_SHORT_READ)/.test(sqliteCode(error));
}

function loadDriver(): NonNullable<typeof driver> {
  const manifest = resolveModule("better-sqlite3/package.json");
  const { version } = loadModule<{ version: string }>(manifest);
  // That pairing crashes the process, so it cannot be left to fail by itself.
  if (Number.parseInt(version, 10) >= 13 && Number.parseInt(process.versions.node, 10) < 22) {
    throw new Error(
      `better-sqlite3 ${version} needs Node 22, and this is Node ${process.versions.node}. Upgrade Node, or run: npm install better-sqlite3@12`,
    );
  }
  // Naming the addon saves the package's own search for it.
  const addon = manifest.replace(/package\.json$/, "build/Release/better_sqlite3.node");
  return { open: loadModule("better-sqlite3"), nativeBinding: existsSync(addon) ? addon : undefined };
}
