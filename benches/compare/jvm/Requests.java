final class Requests {
    private static final class Item {
        final byte[] text;
        Item next;

        Item(int number) {
            text = Server.text(number);
        }
    }

    private static final class Account {
        final long id;
        final Account earlier;
        Item item;

        Account(int id, Account earlier) {
            this.id = id;
            this.earlier = earlier;
            item = new Item(id);
        }

        long read() {
            return Server.digest(item.text) + (earlier == null ? 0 : earlier.id);
        }
    }

    private static long handle(Account account, int seed, boolean stores) {
        Item first = new Item(0);
        Item last = first;
        for (int index = 1; index < Server.ITEMS; index++) {
            Item item = new Item(seed * index);
            last.next = item;
            last = item;
        }
        long sum = 0;
        for (Item item = first; item != null; item = item.next) {
            sum += Server.digest(item.text);
        }
        sum += account.read();
        if (stores) {
            account.item = last;
        }
        return sum;
    }

    static void run(int count, int hot, int steps) {
        Rng rng = new Rng();
        Account[] accounts = new Account[count];
        for (int id = 0; id < count; id++) {
            accounts[id] = new Account(id, accounts[rng.below(id)]);
        }
        Server.Handler handler = (at, seed, stores) -> handle(accounts[at], seed, stores);
        Steps clock = new Steps();
        long checksum = Server.serve(rng, clock, hot, steps, handler);
        for (Account account : accounts) {
            checksum += account.read();
        }
        clock.report(checksum);
    }
}
