import java.util.ArrayList;

final class RequestsVec {
    /** An account is [earlier, item], and an item is [text, next]. */
    @SuppressWarnings("serial")
    private static final class Values extends ArrayList<Object> {
        Values(Object first, Object second) {
            super(2);
            add(first);
            add(second);
        }

        Values child(int index) {
            return (Values) get(index);
        }
    }

    private static Values newItem(int number) {
        return new Values(Server.text(number), null);
    }

    private static long digest(Values item) {
        return Server.digest((byte[]) item.get(0));
    }

    private static long read(Values account) {
        return account == null ? 0 : digest(account.child(1));
    }

    private static long handle(Values account, int seed, boolean stores) {
        Values first = newItem(0);
        Values last = first;
        for (int index = 1; index < Server.ITEMS; index++) {
            Values item = newItem(seed * index);
            last.set(1, item);
            last = item;
        }
        long sum = 0;
        for (Values item = first; item != null; item = item.child(1)) {
            sum += digest(item);
        }
        sum += read(account) + read(account.child(0));
        if (stores) {
            account.set(1, last);
        }
        return sum;
    }

    static void run(int count, int hot, int steps) {
        Rng rng = new Rng();
        Values[] accounts = new Values[count];
        for (int id = 0; id < count; id++) {
            accounts[id] = new Values(accounts[rng.below(id)], newItem(id));
        }
        Server.Handler handler = (at, seed, stores) -> handle(accounts[at], seed, stores);
        Steps clock = new Steps();
        long checksum = Server.serve(rng, clock, hot, steps, handler);
        for (Values account : accounts) {
            checksum += read(account);
        }
        clock.report(checksum);
    }
}
