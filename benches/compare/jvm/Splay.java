import java.util.Arrays;

final class Splay {
    private static final int ITEMS = 32;
    private static final int NUMBERS = 10;

    private record Item(int[] numbers, String text) {}

    private static final class Node {
        long key;
        Item[] payload;
        Node smaller;
        Node larger;

        boolean isBelow(long other) {
            return Long.compareUnsigned(key, other) < 0;
        }

        Node child(boolean up) {
            return up ? larger : smaller;
        }

        void link(boolean up, Node child) {
            if (up) {
                larger = child;
            } else {
                smaller = child;
            }
        }
    }

    private Node root;

    /** Top-down: brings the key, or a neighbour of it, to the top. */
    private static Node splay(Node top, long key) {
        Node heads = new Node();
        Node smallerTail = heads;
        Node largerTail = heads;
        while (key != top.key) {
            boolean up = top.isBelow(key);
            Node next = top.child(up);
            if (next != null && key != next.key && next.isBelow(key) == up) {
                top.link(up, next.child(!up));
                next.link(!up, top);
                top = next;
                next = top.child(up);
            }
            if (next == null) {
                break;
            }
            if (up) {
                smallerTail.larger = top;
                smallerTail = top;
            } else {
                largerTail.smaller = top;
                largerTail = top;
            }
            top = next;
        }
        smallerTail.larger = top.smaller;
        largerTail.smaller = top.larger;
        top.smaller = heads.larger;
        top.larger = heads.smaller;
        return top;
    }

    private long insert(Rng rng) {
        Node node = new Node();
        node.key = rng.bits();
        node.payload = new Item[ITEMS];
        for (int i = 0; i < ITEMS; i++) {
            int[] numbers = new int[NUMBERS];
            Arrays.fill(numbers, (int) node.key);
            node.payload[i] = new Item(numbers, rng.text());
        }
        if (root != null) {
            Node top = splay(root, node.key);
            boolean up = top.isBelow(node.key);
            node.link(up, top.child(up));
            node.link(!up, top);
            top.link(up, null);
        }
        root = node;
        return node.key;
    }

    private long remove(long key) {
        Node node = splay(root, key);
        root = node.larger;
        if (node.smaller != null) {
            root = splay(node.smaller, key);
            root.larger = node.larger;
        }
        Item item = node.payload[Math.floorMod(key, ITEMS)];
        return Integer.toUnsignedLong(item.numbers[0]) + Rng.digest(item.text);
    }

    static void run(int nodes, int steps) {
        Rng rng = new Rng();
        Splay tree = new Splay();
        long[] keys = new long[nodes];
        for (int i = 0; i < nodes; i++) {
            keys[i] = tree.insert(rng);
        }
        long checksum = 0;
        Steps clock = new Steps();
        for (int step = 0; step < steps; step++) {
            int i = rng.below(nodes);
            checksum += tree.remove(keys[i]);
            keys[i] = tree.insert(rng);
            clock.tick();
        }
        clock.report(checksum);
    }
}
