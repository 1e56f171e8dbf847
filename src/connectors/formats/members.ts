/** Takes JSON apart as text. `JSON.parse` would round its long numbers. */

const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The text that a valid JSON string stands for. */
export function unquoted(json: string): string {
  return json.includes('\\') ? (JSON.parse(json) as string) : json.slice(1, -1);
}

function closingQuote(json: string, opening: number): number {
  for (let at = json.indexOf('"', opening + 1); ; at = json.indexOf('"', at + 1)) {
    let slashes = 0;
    while (json.charCodeAt(at - 1 - slashes) === BACKSLASH) slashes++;
    if (slashes % 2 === 0) return at;
  }
}

/** The text of each element of a valid array, or of each name and each value of a valid object. */
export function elementsOf(json: string): string[] {
  const elements: string[] = [];
  let [depth, start] = [0, 0];
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(json, at);
    else if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (depth++ === 0) start = at + 1;
    } else if (
      code === CLOSE_ARRAY || code === CLOSE_OBJECT
        ? --depth === 0
        : depth === 1 && (code === COMMA || code === COLON)
    ) {
      const element = json.slice(start, at).trim();
      if (element !== '') elements.push(element);
      start = at + 1;
    }
  }
  return elements;
}

/** The text of each member's value in a valid object. */
export function validMembersOf(json: string): Map<string, string> {
  const [elements, members] = [elementsOf(json), new Map<string, string>()];
  for (let at = 0; at < elements.length; at += 2)
    members.set(unquoted(elements[at] as string), elements[at + 1] as string);
  return members;
}

/** The text of each member's value, or undefined if `text` is not a JSON object. */
export function membersOf(text: string): Map<string, string> | undefined {
  return text.trimStart().startsWith('{') && isJson(text) ? validMembersOf(text) : undefined;
}

export function objectOf(members: Iterable<readonly [string, string]>): string {
  let text = '';
  for (const [name, value] of members) text += `,${JSON.stringify(name)}:${value}`;
  return `{${text.slice(1)}}`;
}

/** The value without the wrapper in which Kafka Connect puts it beside its schema. */
export function payloadOf(text: string): string {
  const members = text.includes('"payload"') ? membersOf(text) : undefined;
  return (members?.has('schema') && members.get('payload')) || text;
}
