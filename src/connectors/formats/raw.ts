/** Bytes as text that loses none of them. */
import { isUtf8 } from 'node:buffer';

function escape(byte: string): string {
  return `\\x${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

/** As DuckDB writes and reads a `BLOB`. */
export function blobText(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[^ -~]|[\\'"]/g, escape);
}

/** UTF-8 as it is, and any other byte as `\xFF`. */
export function rawText(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const sequence =
    /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
  return bytes.toString('latin1').replace(sequence, (found) => {
    const character = Buffer.from(found, 'latin1');
    return isUtf8(character) ? character.toString() : [...found].map(escape).join('');
  });
}
