// Lists the goods. Version 2 adds ratings.
import { callerOf, json, serve } from './http.mjs';

const version = process.env.VERSION ?? 'v1';
const goods = [
  { name: 'Wool blanket', price: 89, stars: 5 },
  { name: 'Linen towel', price: 18, stars: 4 },
  { name: 'Cotton rug', price: 140, stars: 3 },
];

serve((request) =>
  json({
    version,
    caller: callerOf(request),
    goods: version === 'v1' ? goods.map(({ name, price }) => ({ name, price })) : goods,
  }),
);
