import { expect, test } from 'vitest';
import { encoderOf } from '../../src/connectors/kafka/sink/encoder.js';
import { Rig, type Settings } from '../connectors/rig.js';

async function encoded(settings: Settings) {
  const rig = await Rig.open('n INT, k VARCHAR');
  const encode = encoderOf({ ...rig.context(settings), mode: 'append', key: [] });
  const values = ['', null, '=a"', '@b'].map((k) => encode({ n: -1, k }).value);
  return { values, warnings: rig.printed };
}

test('CSV messages tell empty text from null, and warn once of formulas', async () => {
  expect(await encoded({ format: 'csv' })).toEqual({
    values: ['-1,""', '-1,', '-1,"=a"""', '-1,@b'],
    warnings: [expect.stringContaining('escape_formulas')],
  });
});

test('CSV messages take the options of a style', async () => {
  expect(await encoded({ escape: '\\', null: 'NULL', escape_formulas: true })).toEqual({
    values: ['-1,""', '-1,NULL', `-1,"'=a\\""`, "-1,'@b"],
    warnings: [],
  });
  await expect(encoded({ format: 'json', quote: "'" })).rejects.toThrow('has no quote');
});
