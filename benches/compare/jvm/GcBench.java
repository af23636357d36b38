import java.util.concurrent.atomic.AtomicLong;

final class GcBench {
    private static final class Node {
        Node left;
        Node right;
        long weight = 1;

        Node(Node left, Node right) {
            this.left = left;
            this.right = right;
        }
    }

    private static void populate(Node parent, int leaves) {
        if (leaves > 1) {
            parent.left = new Node(null, null);
            parent.right = new Node(null, null);
            populate(parent.left, leaves / 2);
            populate(parent.right, leaves - leaves / 2);
        }
    }

    private static Node topDown(int leaves) {
        Node top = new Node(null, null);
        populate(top, leaves);
        return top;
    }

    private static Node bottomUp(int leaves) {
        if (leaves == 1) {
            return new Node(null, null);
        }
        return new Node(bottomUp(leaves / 2), bottomUp(leaves - leaves / 2));
    }

    private static long spine(Node node) {
        return node == null ? 0 : node.weight + spine(node.left);
    }

    private static long mutate(int liveLeaves, int length, int leavesPerDepth) {
        long checksum = spine(bottomUp(4 * liveLeaves));
        Node live = topDown(liveLeaves);
        double[] doubles = new double[length];
        for (int i = 0; i < length; i++) {
            doubles[i] = 1.0 / (i + 1);
        }
        for (int depth = 4; depth <= 16; depth += 2) {
            for (int i = 0; i < leavesPerDepth >> depth; i++) {
                checksum += spine(topDown(1 << depth));
                checksum += spine(bottomUp(1 << depth));
            }
        }
        double sum = 0;
        for (double value : doubles) {
            sum += value;
        }
        return checksum + spine(live) + (long) (sum * 1e6);
    }

    static void run(int threads, int liveLeaves, int length, int leavesPerDepth)
            throws InterruptedException {
        AtomicLong checksum = new AtomicLong();
        Thread[] all = new Thread[threads];
        Runnable mutator = () -> checksum.addAndGet(mutate(liveLeaves, length, leavesPerDepth));
        for (int i = 0; i < threads; i++) {
            all[i] = new Thread(mutator);
            all[i].start();
        }
        for (Thread thread : all) {
            thread.join();
        }
        System.out.println("checksum=" + checksum);
    }
}
