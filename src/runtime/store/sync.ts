import { open } from 'node:fs/promises';

/** Puts a file's content, or a folder's list of names, on the disk. */
export async function sync(path: string): Promise<void> {
  // Windows syncs neither a folder nor a file that is open for reading.
  if (process.platform === 'win32') return;
  const file = await open(path);
  await file.sync().finally(() => file.close());
}
