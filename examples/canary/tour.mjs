export default async function tour({ call, repeat, show, until, edit }) {
  const visit = (user) => call('http://reviews/', { 'x-user': user });
  const everyone = () => repeat(100, (i) => visit(`user-${i}`));

  show('The tester', await repeat(10, () => visit('tester')));
  const before = await everyone();
  show('100 users at 90:10', before);

  edit('VirtualService', 'reviews', ({ http }) => http[1].route.forEach((destination) => (destination.weight = 50)));
  await until(async () => (await everyone()).join() !== before.join());
  const after = await everyone();
  show('The same users at 50:50', after);
  show(
    'Those who already had v2',
    after.filter((_, i) => before[i] === 'reviews-v2'),
  );
}
