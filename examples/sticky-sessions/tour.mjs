export default async function tour({ call, repeat, show, until, edit }) {
  const { answer: pinned, setCookie } = await call('http://cart/');
  console.log(`${pinned} answers first, with Set-Cookie: ${setCookie}`);
  const newVisitors = () => repeat(30, () => call('http://cart/'));
  const session = () => repeat(30, () => call('http://cart/', { cookie: setCookie.split(';')[0] }));
  show('New visitors', await newVisitors());
  show('The session', await session());

  edit('WorkloadEntry', pinned, ({ labels }) => (labels['istio.io/draining'] = 'true'));
  await until(async () => !(await newVisitors()).includes(pinned));
  show(`New visitors while ${pinned} drains`, await newVisitors());
  show(`The session while ${pinned} drains`, await session());

  edit('WorkloadEntry', pinned, ({ labels }) => (labels.app = 'retired'));
  await until(async () => (await session()).every((answer) => answer !== pinned && answer.startsWith('cart')));
  show(`The session after ${pinned} has left`, await session());
}
