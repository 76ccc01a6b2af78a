export default async function tour({ call, repeat, show }) {
  const visits = (url, headers) => repeat(10, () => call(url, headers));

  show('New visitors', await visits('http://shop.test/'));
  const { setCookie } = await call('http://shop.test/');
  show('One with a cookie', await visits('http://shop.test/', { cookie: setCookie.split(';')[0] }));
  show('The admin pages, from outside the office', await visits('http://shop.test/admin'));
  show('Another host', await visits('http://other.test/'));
}
