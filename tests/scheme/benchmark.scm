; Written as R7RS benchmarks are: it reads its sizes, times each workload, and checks the results.

(import (scheme base) (scheme cxr) (scheme read) (scheme write) (scheme time)
        (only (scheme process-context) exit))

(define-record-type <node>
  (make-node left right)
  node?
  (left node-left set-node-left!)
  (right node-right set-node-right!)
  (mark node-mark))

(define (fill! node depth)
  (when (positive? depth)
    (set-node-left! node (fill! (make-node #f #f) (- depth 1)))
    (set-node-right! node (fill! (make-node #f #f) (- depth 1))))
  node)

(define (measure tree)
  (if (node? tree)
      (let-values (((left-size left-height) (measure (node-left tree)))
                   ((right-size right-height) (measure (node-right tree))))
        (values (+ 1 left-size right-size) (+ 1 (max left-height right-height))))
      (values 0 0)))

(define (simplify term bindings)
  (cond ((and (symbol? term) (assq term bindings)) => cdr)
        ((not (pair? term)) term)
        (else (let ((left (simplify (cadr term) bindings)) (right (simplify (caddr term) bindings)))
                (case (and (number? left) (number? right) (car term))
                  ((+) (+ left right))
                  ((*) (* left right))
                  (else (list (car term) left right)))))))

(define (rotations word)
  (do ((size (string-length word))
       (cut 0 (+ cut 1))
       (found '() (cons (string-append (substring word cut size) (substring word 0 cut)) found)))
      ((= cut size) (list->vector (reverse found)))))

(define (check name rounds work)
  (let ((expected (read)) (start (current-jiffy)))
    (let again ((left rounds))
      (unless (equal? (work) expected) (exit 3))
      (if (> left 1) (again (- left 1))))
    (let ((seconds (inexact (/ (- (current-jiffy) start) (jiffies-per-second)))))
      (write-string name)
      (display (if (and (<= 0 seconds 600) (> (current-second) 1e9)) " ok" " mistimed"))
      (newline (current-output-port))
      (flush-output-port))))

(let* ((rounds (read)) (depth (read)) (term (read)) (word (read)))
  (check "trees" rounds
         (lambda () (call-with-values (lambda () (measure (fill! (make-node #f #f) depth))) list)))
  (check "terms" rounds (lambda () (simplify term '((x . 3)))))
  (check "words" rounds (lambda () (rotations word))))
(exit (eof-object? (read)))
