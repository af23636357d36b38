final class Trees {
    record Node(Node left, Node right) {
        long count() {
            return left == null ? 1 : 1 + left.count() + right.count();
        }
    }

    static Node build(int leaves) {
        if (leaves == 1) {
            return new Node(null, null);
        }
        return new Node(build(leaves / 2), build(leaves - leaves / 2));
    }

    static void run(int liveLeaves, int leavesPerDepth) {
        Node live = build(liveLeaves);
        long checksum = 0;
        for (int depth = 4; depth <= 18; depth += 2) {
            for (int i = 0; i < leavesPerDepth >> depth; i++) {
                checksum += build(1 << depth).count();
            }
        }
        System.out.println("checksum=" + (checksum + live.count()));
    }
}
