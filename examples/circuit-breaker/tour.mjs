export default async function tour({ apps, call, repeat, show, until }) {
  const pay = () => call('http://payments/');
  show('Both are healthy', await repeat(20, pay));

  for (const app of Object.values(apps)) app.delayMs = 1000;
  const burst = await Promise.all(Array.from({ length: 10 }, pay));
  show(
    '10 slow requests at once',
    burst.map(({ answer }) => answer),
  );
  for (const app of Object.values(apps)) app.delayMs = 0;

  apps['payments-2'].status = 500;
  show('payments-2 fails, and is ejected', await repeat(20, pay));

  apps['payments-2'].status = 200;
  await until(async () => (await pay()).answer === 'payments-2');
  show('It has recovered, and is back', await repeat(20, pay));
}
