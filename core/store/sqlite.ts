// Opens SQLite files through better-sqlite3, and tells its errors apart.
import type BetterSqlite3 from "better-sqlite3";
import { type Driver, loadDriver } from "./driver.ts";

export type Database = BetterSqlite3.Database;

let driver: Driver | undefined;

/** Never waits for a lock, since better-sqlite3 would block the event loop to do so. */
export function openDatabase(path: string, options: { readonly?: boolean; timeout?: number } = {}): Database {
  driver ??= loadDriver();
  return new driver.Database(path, { timeout: 0, nativeBinding: driver.nativeBinding, ...options });
}

export function sqliteCode(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && code.startsWith("SQLITE_") ? code : "";
}

export function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB|ERROR|IOERR_SHORT_READ)/.test(sqliteCode(error));
}
