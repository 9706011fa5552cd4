import { textArray } from '../../src/store/database/columns';
import { createStore } from '../support/database';

test('a text array reaches PostgreSQL unchanged, whatever its lengths and scripts', async () => {
  const { db } = await createStore();
  const texts = ['a', '\u007f', '\u0080', 'aé', '€', '😀', '"{a,\\}', 'NULL'];
  const values = [null, '', ...texts.flatMap((text) => [1, 32, 33, 1000].map((times) => text.repeat(times)))];
  for (const some of [values, [], ['€€€']]) {
    expect(await db.query('select $1::text[] as texts', [textArray(some)])).toEqual([{ texts: some }]);
  }
});
